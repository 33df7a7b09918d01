"""Grammatical evolution (O'Neill and Ryan, 2001): evolve lists of integers that spell trees.

Each codon, modulo the number of choices, picks the rule for the leftmost open symbol of

    phi  := atom | not phi | phi and phi | phi or phi
    atom := 0 | 1 | ...
"""

from collections.abc import Sequence
from random import Random

from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.optimizers.evolution import Stall, tournament_winners
from stl_conformal_ros.learning.optimizers.monte_carlo import sample
from stl_conformal_ros.learning.scoring import Scorer
from stl_conformal_ros.learning.trees import NOT, Tree
from stl_conformal_ros.progress import progress

Genome = tuple[int, ...]

_RULES = 4  # rule 0 is an atom, and rule r is the operator -r
_CODONS = 1 << 30
_SPARE_CODONS = 8
_MAX_CODONS = 80
_TOURNAMENT = 4
_CROSSOVER = 0.4
_MUTATION = 0.5  # the rest are copied


def search(scorer: Scorer, config: SearchConfig, random: Random, seeds: Sequence[Tree]) -> None:
    """Evolve a population of genomes."""
    size, stall = config.population, Stall()

    def founders(given: Sequence[Tree]) -> list[Genome]:
        trees = [*given, *sample(scorer, size - len(given), random)]
        return [encode(tree, scorer.atoms, random) for tree in trees]

    genomes = founders(seeds)
    for _ in progress(range(config.iterations), "evolving genomes"):
        decoded = [decode(genome, scorer.atoms, scorer.max_leaves) for genome in genomes]
        scores = scorer.scores([tree for tree, _ in decoded])
        if stall.after(scores):
            genomes = founders(())
            continue
        winners = tournament_winners(scores, size, _TOURNAMENT, random)
        children = [genomes[scores.index(min(scores))]]
        for index in range(1, size):
            parent, mate, choice = winners[index], winners[index - 1], random.random()
            # Changes go where they are read; elsewhere they would have no effect.
            child, cut = genomes[parent], int(random.random() * decoded[parent][1])
            if choice < _CROSSOVER:
                child = child[:cut] + genomes[mate][int(random.random() * decoded[mate][1]) :]
            elif choice < _CROSSOVER + _MUTATION:
                child = _mutated(child, cut, random)
            children.append(child[:_MAX_CODONS])
        genomes = children


def decode(genome: Genome, atoms: int, max_leaves: int) -> tuple[Tree, int]:
    """Return the tree and how many codons spell it. Reading wraps round the genome's end.

    So that every genome spells a tree, an operator that would make it too large reads as an atom.
    """
    nodes: list[int] = []
    read, length, open_symbols, leaves = 0, len(genome), 1, 1
    while open_symbols:
        operator = -(genome[read % length] % _RULES)
        read += 1
        if operator == NOT and len(nodes) < 4 * max_leaves:
            nodes.append(NOT)
        elif operator < NOT and leaves < max_leaves:
            nodes.append(operator)
            open_symbols += 1
            leaves += 1
        else:
            nodes.append(genome[read % length] % atoms)
            read += 1
            open_symbols -= 1
    return tuple(nodes), min(read, length)


def encode(tree: Tree, atoms: int, random: Random) -> Genome:
    """Return a random one of the genomes that spell a tree."""

    def codon(choice: int, choices: int) -> int:
        return choice + choices * int(random.random() * (_CODONS // choices))

    codons: list[int] = []
    for node in tree:
        codons += [codon(-node, _RULES)] if node < 0 else [codon(0, _RULES), codon(node, atoms)]
    return (*codons, *(codon(0, 1) for _ in range(_SPARE_CODONS)))


def _mutated(genome: Genome, place: int, random: Random) -> Genome:
    """Replace the codon at a place, or insert or delete a few."""
    choice = random.random()
    if choice < 0.6:
        removed, added = 1, 1
    elif choice < 0.8:
        removed, added = 0, 1 + int(random.random() * 4)
    else:
        removed, added = min(1 + int(random.random() * 4), len(genome) - 1), 0
    fresh = [int(random.random() * _CODONS) for _ in range(added)]
    return (*genome[:place], *fresh, *genome[place + removed :])

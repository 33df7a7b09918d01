"""Monte Carlo: draw `iterations` times `population` independent trees."""

from collections.abc import Sequence
from random import Random

from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.logic.trees import Tree, random_tree
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.progress import progress


def search(scorer: Scorer, config: SearchConfig, random: Random, _seeds: Sequence[Tree]) -> None:
    """Show the scorer random trees."""
    for _ in progress(range(config.iterations), "trying rules"):
        scorer.scores(sample(scorer, config.population, random))


def sample(scorer: Scorer, count: int, random: Random) -> list[Tree]:
    """Draw trees of every size allowed; the longer, the rarer, as few of those escape a penalty."""
    sizes = (1 + int(random.random() ** 2 * scorer.max_leaves) for _ in range(count))
    return [random_tree(random, scorer.atoms, leaves) for leaves in sizes]

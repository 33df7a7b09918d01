"""Finding the rule: propose what the config leaves out, optimize, and refuse empty rules."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from stl_conformal_ros.arrays import Floats, Texts
from stl_conformal_ros.config import Config, SearchConfig
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.learning.logic.trees import Tree
from stl_conformal_ros.learning.objectives.atom_intervals import AtomIntervals
from stl_conformal_ros.learning.objectives.contrast import Contrast, overfit_penalty
from stl_conformal_ros.learning.objectives.objective import paper_objective
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.learning.optimizers import optimize
from stl_conformal_ros.learning.proposal.clearance import distances_kept
from stl_conformal_ros.learning.proposal.cohorts import cohorts_of
from stl_conformal_ros.learning.proposal.decoys import kinds_for, make_decoys
from stl_conformal_ros.learning.proposal.plainness import plain_atoms, size_of
from stl_conformal_ros.learning.proposal.proposals import Proposals, propose
from stl_conformal_ros.learning.proposal.typical_motion import FLOW_MEASURES, OWN_MEASURES
from stl_conformal_ros.learning.rule_filter import RuleFilter
from stl_conformal_ros.learning.tightening import tightened
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl import Regions, parse, robustness_table, to_text
from stl_conformal_ros.stl.geometry.regions import Site, roughened
from stl_conformal_ros.stl.offline.robustness import bounds_table
from stl_conformal_ros.stl.syntax.formula import (
    Formula,
    flow_measures_of,
    measures_of,
    regions_of,
)
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.building.recorded import on_own_clocks
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.measures.flow import Flow
from stl_conformal_ros.tracks.measures.flow_fitting import (
    fit_flow,
    with_flow_measures,
    with_held_out_flow_measures,
)
from stl_conformal_ros.tracks.splits.sets import Split, first_few

_MOST_TRACKS, _MOST_STEPS = 700, 60_000  # of each of the three sets
_DECOYS_PER_KIND, _DECOY_STEPS_PER_KIND = 500, 40_000
_CANDIDATES = 30
# These count several times: many of the other decoys are tracks that a real agent might take.
_WEIGHTS = {"veer": 2, "speed": 2, "approach": 4}
# The paper's losses like rules that are true by geometry or class, often by the hundred.
_PAPER_CANDIDATES = 5000
_RUNNERS_UP = 3

_log = logging.getLogger(__name__)


class SearchError(UserError):
    """A search that cannot give a rule."""


@dataclass(frozen=True)
class SearchResult:
    """The best rule and some others, and the config with whatever was proposed filled in."""

    formula: Formula
    runners_up: Sequence[Formula]
    config: Config


@dataclass(frozen=True)
class _Examples:
    """What the search judges rules on. All tracks have the measures that an atom may read."""

    train: list[Track]
    cal1: list[Track]
    test: list[Track]
    decoys: list[Track]
    kinds: Texts  # of the decoys
    distances: Mapping[str | None, Sequence[Measure]]  # that each class keeps to others
    flow: Flow | None

    @property
    def real(self) -> list[Track]:
        return self.train + self.cal1 + self.test


def find_rule(
    split: Split, bad: Sequence[Track], config: Config, rng: np.random.Generator
) -> SearchResult:
    """Search on the first three sets of the split, and on any real bad examples."""
    examples, search = _examples(split, bad, config, rng), config.search
    proposals = _atoms_to_search(examples, config, rng)
    atoms = list(proposals.atoms.values())
    regions = roughened(Site(proposals.regions, examples.flow))
    _log.info("Measuring %d candidate parts of rules.", len(atoms))
    intervals = AtomIntervals(atoms, examples.train, examples.cal1, regions, config.alpha, rng)
    prefixes = intervals.at_random_steps(examples.test, rng)
    values = robustness_table(atoms, examples.real + examples.decoys, regions)
    _log.info("Searching for the rule.")
    kept = list(range(len(atoms)))
    if search.objective == "contrast":
        contrast = _contrast(proposals, examples, prefixes, values, regions, config)
        penalty = search.length_penalty + overfit_penalty(len(examples.real))
        search = replace(search, length_penalty=penalty)
        if not config.atoms:
            is_veering = np.r_[examples.kinds[::2], examples.kinds[1::2]] == "veer"
            kept = plain_atoms(atoms, config.regions, contrast, is_veering, search)
        contrast = contrast.of_atoms(kept)
        seeds = contrast.chains(search.max_tests, search.length_penalty)
        best = optimize(contrast.objective(), search, rng, seeds=seeds, count=_CANDIDATES)
        trees = [candidate.tree for candidate in best]
        if not config.atoms:
            trees[0] = tightened(
                trees[0], [atoms[n] for n in kept], contrast, search, _allowance(config)
            )
        others = _shorter_and_stricter(contrast, trees[0], seeds, search)
    else:
        best = optimize(paper_objective(*prefixes, search), search, rng, count=_PAPER_CANDIDATES)
        trees, others = [candidate.tree for candidate in best], None
    drawn, config = config.regions, _with_atoms(config, proposals, kept, examples.flow)
    classes = {track.agent_class for track in examples.real}
    rule_filter = RuleFilter([atoms[n] for n in kept], values[kept], classes, config)
    rules = rule_filter.rules(trees)
    return _result(rules, rules if others is None else rule_filter.rules(others), drawn, config)


def with_flow_for(formula: Formula, split: Split, config: Config) -> Config:
    """Return the config with the flow of the fitting tracks, if a written formula reads it."""
    if not flow_measures_of(formula):
        return config
    flow = fit_flow(list(chain(*_searched_sets(split))))
    return replace(config, regions=Site(config.regions, flow))


def _searched_sets(split: Split) -> list[list[Track]]:
    return [first_few(s, _MOST_TRACKS, _MOST_STEPS) for s in (split.train, split.cal1, split.test)]


def _allowance(config: Config) -> float:
    """Return the share of real tracks that may break the rule."""
    usual = min(0.04, 0.4 * config.alpha, 0.8 * config.alerts.false_rate)
    return 1 - config.search.hold if config.search.hold else usual


def _examples(
    split: Split, bad: Sequence[Track], config: Config, rng: np.random.Generator
) -> _Examples:
    sets = _searched_sets(split)
    measures = measures_of(*map(parse, config.atoms.values()))
    if not config.atoms:
        measures = [*OWN_MEASURES, *FLOW_MEASURES]
    real = with_measures(list(chain(*sets)), measures)
    # Agents on their own clocks never met.
    could_meet = config.tracks.horizon or not on_own_clocks(real)
    distances = distances_kept(real) if could_meet and not config.atoms else {}
    measures += chain(*distances.values())
    real = with_measures(real, measures)
    by_kind, flow = _decoys(real, bad, measures, config.search, rng), None
    kinds = np.array([kind for kind, each in by_kind.items() for _ in each], object)
    decoys = list(chain(*by_kind.values()))
    if flow_measures := [measure for measure in measures if measure.reads_flow]:
        flow = fit_flow(real)
        real = with_held_out_flow_measures(real, flow_measures)
        decoys = with_flow_measures(decoys, flow_measures, flow)
    remaining = iter(real)
    train, cal1, test = (list(islice(remaining, len(each))) for each in sets)
    return _Examples(train, cal1, test, decoys, kinds, distances, flow)


def _decoys(
    real: Sequence[Track],
    bad: Sequence[Track],
    measures: Sequence[Measure],
    search: SearchConfig,
    rng: np.random.Generator,
) -> dict[str, list[Track]]:
    """Make decoys. Real bad examples are repeated, to weigh about as much as all the made ones."""
    count = np.clip(_DECOY_STEPS_PER_KIND / np.mean([len(t) for t in real]), 30, _DECOYS_PER_KIND)
    kinds = kinds_for(search.decoys, social=any(measure.is_social for measure in measures))
    by_kind = make_decoys(real, kinds, int(count), rng)
    made = {k: with_measures(each, measures) * _WEIGHTS.get(k, 1) for k, each in by_kind.items()}
    repeats = max(1, sum(map(len, made.values())) // max(1, len(bad)))
    return made | {"bad": with_measures(bad, measures) * repeats}


def _atoms_to_search(examples: _Examples, config: Config, rng: np.random.Generator) -> Proposals:
    """Return the user's atoms, or else proposed ones."""
    if not examples.decoys and (config.search.objective == "contrast" or not config.atoms):
        raise SearchError("There are no decoys. Name more kinds in 'search.decoys', or give --bad.")
    if config.atoms:
        return Proposals({n: parse(text) for n, text in config.atoms.items()}, dict(config.regions))
    cohorts = cohorts_of(examples.real, examples.decoys, examples.distances)
    proposals = propose(cohorts, config, _allowance(config), rng)
    if not proposals.atoms:
        raise SearchError(
            "No proposed atom holds on the tracks and rejects any decoys. Draw regions that follow "
            "the tracks, leave 'regions' out to have them proposed, or write 'atoms'."
        )
    return proposals


def _contrast(
    proposals: Proposals,
    examples: _Examples,
    prefixes: tuple[Floats, Floats],
    values: Floats,
    regions: Regions,
    config: Config,
) -> Contrast:
    """Take the atoms' `values` on the real tracks and then on the decoys."""
    atoms, real = list(proposals.atoms.values()), examples.real
    on_real, on_decoys = np.split(values, [len(real)], axis=1)
    for row, name in zip(on_real, proposals.atoms, strict=True):
        breakers = set(proposals.breakers.get(name, ()))
        breaks_unseen = [track in breakers for track in real]
        row[breaks_unseen] = -abs(row[breaks_unseen])
    still_open = bounds_table(atoms, examples.decoys[1::2], regions)
    costs = list(map(size_of, atoms))
    # Breakers get half of the false alerts. With more, calibration loosens every clause.
    allowance = _allowance(config) / (1 if config.search.hold else 2)
    return Contrast.of(prefixes, on_real, on_decoys[:, ::2], still_open, costs, allowance)


def _with_atoms(
    config: Config, proposals: Proposals, kept: Sequence[int], flow: Flow | None
) -> Config:
    """Return the config with the atoms that were searched, and with all that they need."""
    atoms = dict(list(proposals.atoms.items())[number] for number in kept)
    named = set(config.regions).union(*map(regions_of, atoms.values()))
    regions = {name: region for name, region in proposals.regions.items() if name in named}
    texts = config.atoms or {name: to_text(atom) for name, atom in atoms.items()}
    return replace(config, regions=Site(regions, flow), atoms=texts)


def _result(
    rules: Iterator[Formula], others: Iterator[Formula], drawn: Regions, config: Config
) -> SearchResult:
    formula = next(rules, None)
    if formula is None:
        raise SearchError(
            "Every good rule over these atoms is always true or always false, so a monitor would "
            "say nothing. Give other atoms, or none to have them proposed."
        )
    if drawn and (fitted := sorted(regions_of(formula).difference(drawn))):
        _log.warning(
            "The rule uses regions that were fitted to the tracks (%s), as they catch clearly more "
            "than yours. To keep to yours, draw them tighter, or write 'atoms' or a 'formula'.",
            ", ".join(map(repr, fitted)),
        )
    runners_up = dict.fromkeys(islice(others, _RUNNERS_UP))
    return SearchResult(formula, [other for other in runners_up if other != formula], config)


def _shorter_and_stricter(
    contrast: Contrast, best: Tree, chains: Sequence[Tree], search: SearchConfig
) -> list[Tree]:
    """Return the best rules of two shorter lengths, and the best if twice as many may break it."""

    def tests(tree: Tree) -> int:
        return sum(contrast.costs[node] for node in tree if node >= 0)

    def first_of(judge: Contrast, trees: list[Tree]) -> list[Tree]:
        scores = Scorer(judge.objective(), search).scores(trees)
        return [tree for _, tree in sorted(zip(scores, trees, strict=True))[:1]]

    rejected_by_best = contrast.rejected(best).sum()
    lenient = replace(contrast, allowance=2 * contrast.allowance, break_price=0.0)
    stricter = [
        tree
        for tree in lenient.chains(search.max_tests, search.length_penalty)
        if contrast.rejected(tree).sum() > rejected_by_best
    ]
    return [
        *first_of(contrast, [tree for tree in chains if tests(tree) <= tests(best) // 2]),
        *first_of(contrast, [tree for tree in chains if tests(tree) < tests(best)]),
        *first_of(lenient, stricter),
    ]

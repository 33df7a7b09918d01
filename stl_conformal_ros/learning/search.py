"""Finding phi*: propose what the config leaves out, optimize, and refuse rules that say nothing."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from stl_conformal_ros.config import Config, SearchConfig
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.learning.logic.trees import Tree
from stl_conformal_ros.learning.objectives.atom_intervals import AtomIntervals
from stl_conformal_ros.learning.objectives.contrast import Contrast, overfit_penalty
from stl_conformal_ros.learning.objectives.intervals import IntervalArithmetic
from stl_conformal_ros.learning.objectives.objective import paper_objective
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.learning.optimizers import optimize
from stl_conformal_ros.learning.proposal import (
    ProposedRegions,
    cohorts_of,
    propose_atoms,
    propose_regions,
)
from stl_conformal_ros.learning.proposal.clearance import distances_kept
from stl_conformal_ros.learning.proposal.cohorts import Cohort
from stl_conformal_ros.learning.proposal.decoys import kinds_for, make_decoys
from stl_conformal_ros.learning.proposal.typical_motion import OWN_MEASURES
from stl_conformal_ros.learning.rule_filter import RuleFilter
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.progress import progress
from stl_conformal_ros.stl import Region, parse, robustness_table, to_text
from stl_conformal_ros.stl.geometry.regions import roughened
from stl_conformal_ros.stl.offline.robustness import bounds_table
from stl_conformal_ros.stl.syntax.formula import (
    Formula,
    count_tests,
    measures_of,
    regions_of,
)
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.building.recorded import on_own_clocks
from stl_conformal_ros.tracks.measures.compute import with_measures
from stl_conformal_ros.tracks.splits.sets import Split, first_few

_MOST_TRACKS, _MOST_STEPS = 700, 60_000  # of each of the three sets
_DECOYS_PER_KIND, _DECOY_STEPS_PER_KIND = 500, 40_000
_CANDIDATES = 30
# Many of the other decoys are tracks that a real agent might well take.
_WEIGHTS = {"veer": 2, "approach": 4}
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


def find_rule(
    split: Split, bad: Sequence[Track], config: Config, rng: np.random.Generator
) -> SearchResult:
    """Search on the first three sets of the split, and on any real bad examples."""
    train, cal1, test = (
        first_few(tracks, _MOST_TRACKS, _MOST_STEPS)
        for tracks in (split.train, split.cal1, split.test)
    )
    measures = measures_of(*map(parse, config.atoms.values())) if config.atoms else [*OWN_MEASURES]
    train, cal1, test = (with_measures(tracks, measures) for tracks in (train, cal1, test))
    duties = _duties(train + cal1 + test, config)
    measures += chain(*duties.values())
    train, cal1, test = (with_measures(tracks, measures) for tracks in (train, cal1, test))
    real, search = train + cal1 + test, config.search
    count = np.clip(_DECOY_STEPS_PER_KIND / np.mean([len(t) for t in real]), 30, _DECOYS_PER_KIND)
    kinds = kinds_for(search.decoys, social=any(measure.is_social for measure in measures))
    by_kind = make_decoys(real, kinds, int(count), rng)
    made = with_measures(
        [t for kind, each in by_kind.items() for t in each * _WEIGHTS.get(kind, 1)], measures
    )
    bad = with_measures(bad, measures)
    # Real bad examples are repeated, to weigh together about as much as all the made ones.
    decoys = made + list(bad) * max(1, len(made) // max(1, len(bad)))
    if not decoys and (search.objective == "contrast" or not config.atoms):
        raise SearchError("There are no decoys. Name more kinds in 'search.decoys', or give --bad.")
    usual = min(0.04, 0.4 * config.alpha, 0.8 * config.alerts.false_rate)
    allowance = 1 - search.hold if search.hold else usual
    breakers: dict[str, Sequence[Track]] = {}
    if not config.atoms:
        config, breakers = _with_proposals(cohorts_of(real, decoys, duties), config, allowance, rng)
    atoms = [parse(text, regions=config.regions) for text in config.atoms.values()]
    regions = roughened(config.regions)
    _log.info("Fitting conformal intervals for %d atoms.", len(atoms))
    intervals = AtomIntervals(atoms, train, cal1, regions, config.alpha, rng)
    looks = intervals.at_random_looks(test, rng)
    _log.info("Searching with the %s objective, %s optimizer.", search.objective, search.optimizer)
    values = robustness_table(atoms, real + decoys, regions)
    screen = RuleFilter(atoms, values, {track.agent_class for track in real}, config)
    if search.objective == "contrast":
        on_real, on_decoys = np.split(values, [len(real)], axis=1)
        for row, name in zip(on_real, config.atoms, strict=True):
            unseen_break = list(map(set(breakers.get(name, ())).__contains__, real))
            row[unseen_break] = -abs(row[unseen_break])
        still_open = bounds_table(atoms, decoys[1::2], regions)
        costs = [max(1, count_tests(atom)) for atom in atoms]
        contrast = Contrast.of(looks, on_real, on_decoys[:, ::2], still_open, costs, allowance)
        search = replace(search, length_penalty=search.length_penalty + overfit_penalty(len(real)))
        seeds = contrast.chains(search.max_tests, search.length_penalty)
        best = optimize(contrast.objective(), search, rng, seeds=seeds, count=_CANDIDATES)
        rules = screen.rules(candidate.tree for candidate in best)
        others = screen.rules(_shorter_and_stricter(contrast, best[0].tree, seeds, search))
    else:
        best = optimize(paper_objective(*looks, search), search, rng, count=_PAPER_CANDIDATES)
        others = rules = screen.rules(candidate.tree for candidate in best)
    formula = next(rules, None)
    if formula is None:
        raise SearchError(
            "Every good rule over these atoms is always true or always false, so a monitor would "
            "say nothing. Give other atoms, or none to have them proposed."
        )
    runners_up = dict.fromkeys(islice(others, _RUNNERS_UP))
    return SearchResult(formula, [other for other in runners_up if other != formula], config)


def _duties(tracks: Sequence[Track], config: Config) -> Mapping[str | None, Sequence[Measure]]:
    """Return the distances that proposals may be about. Agents on their own clocks never met."""
    if config.atoms or (on_own_clocks(tracks) and not config.tracks.horizon):
        return {}
    return distances_kept(tracks)


def _with_proposals(
    cohorts: Sequence[Cohort],
    config: Config,
    allowance: float,
    rng: np.random.Generator,
) -> tuple[Config, dict[str, Sequence[Track]]]:
    """Also returns the tracks that break an atom when its region is fitted without them."""
    atoms: dict[str, Formula] = {}
    breakers: dict[str, Sequence[Track]] = {}
    entries = config.tracks.entries
    proposed: dict[str, Region] = {}
    _log.info("Proposing %s.", "atoms" if config.regions else "regions and atoms")
    for cohort in progress(cohorts, "proposing"):
        places = (
            ProposedRegions(config.regions)
            if config.regions
            else propose_regions(cohort, allowance, rng, entries=entries)
        )
        if not config.regions and not proposed.keys().isdisjoint(places.regions):
            continue  # two classes whose names differ only in their signs
        proposed |= places.regions
        atoms |= propose_atoms(cohort, places, config.search.max_tests, allowance, entries=entries)
        breakers |= {name: each.breakers for name, each in places.fenced.items()}
    if not atoms:
        raise SearchError(
            "No proposed atom holds on the tracks and rejects any decoys. Draw regions that follow "
            "the tracks, leave 'regions' out to have them proposed, or write 'atoms'."
        )
    used = set().union(*map(regions_of, atoms.values()))
    regions = config.regions or {name: shape for name, shape in proposed.items() if name in used}
    texts = {name: to_text(atom) for name, atom in atoms.items()}
    return replace(config, regions=regions, atoms=texts), breakers


def _shorter_and_stricter(
    contrast: Contrast, best: Tree, chains: Sequence[Tree], search: SearchConfig
) -> list[Tree]:
    """Return the best rules of two shorter lengths, and the best if twice as many may break it."""
    arithmetic = IntervalArithmetic(contrast.lower, contrast.upper)

    def tests(tree: Tree) -> int:
        return sum(contrast.costs[node] for node in tree if node >= 0)

    def accepted_decoys(tree: Tree) -> float:
        return float(contrast.shares(arithmetic.of_tree(tree)[0] > 0)[2])

    def first_of(judge: Contrast, trees: list[Tree]) -> list[Tree]:
        scores = Scorer(judge.objective(), search).scores(trees)
        return [tree for _, tree in sorted(zip(scores, trees, strict=True))[:1]]

    lenient = replace(contrast, allowance=2 * contrast.allowance, break_price=0.0)
    stricter = [
        tree
        for tree in lenient.chains(search.max_tests, search.length_penalty)
        if accepted_decoys(tree) < accepted_decoys(best)
    ]
    return [
        *first_of(contrast, [tree for tree in chains if tests(tree) <= tests(best) // 2]),
        *first_of(contrast, [tree for tree in chains if tests(tree) < tests(best)]),
        *first_of(lenient, stricter),
    ]

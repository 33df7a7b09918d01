"""Of two rules that do about as well, the plainer one is taken.

The user's regions are plainer than proposed ones, and a speed is plainer than a measure of flow.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from stl_conformal_ros.arrays import Bools
from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.objectives.contrast import Contrast
from stl_conformal_ros.learning.proposal.typical_motion import AVERAGING
from stl_conformal_ros.measures import AGAINST_FLOW, FASTER_THAN_FLOW, OFF_FLOW, Measure
from stl_conformal_ros.stl.syntax.formula import (
    Formula,
    count_tests,
    flow_measures_of,
    measures_of,
    regions_of,
)

# The further share of decoys that a rule must reject to be worth a measure. The least plain first.
_PRICE_OF_MEASURE = {
    Measure(FASTER_THAN_FLOW): 0.035,
    Measure(OFF_FLOW): 0.005,
    Measure(AGAINST_FLOW): 0.01,
    AVERAGING: 0.01,
}
# People draw regions with room to spare, so fitted ones nearly always reject more near misses.
# They must gain much to be taken instead, or gain a little and let fewer agents veer off unnoticed.
_MUCH, _A_LITTLE, _FEWER_VEERING = 0.1, 0.02, 0.03


class _Best(NamedTuple):
    """The best rule that a quick search finds among some atoms."""

    offered: list[int]
    used: set[int]
    worth: float
    veering_rejected: float


def size_of(atom: Formula) -> int:
    """Return an atom's number of tests. `off_flow()` tests heading and speed, and counts as two."""
    return max(1, count_tests(atom)) + (Measure(OFF_FLOW) in measures_of(atom))


def plain_atoms(
    atoms: Sequence[Formula],
    drawn: Collection[str],
    contrast: Contrast,
    is_veering: Bools,
    search: SearchConfig,
) -> list[int]:
    """Return the numbers of the atoms to search among: all but the kinds that gain too little.

    `drawn` names the user's regions, and `is_veering` marks those of the decoys that veer.
    """

    def best_among(offered: list[int]) -> _Best:
        among = contrast.of_atoms(offered)
        tree, worth = among.best_chain(search.max_tests, search.length_penalty)
        veering = among.rejected(tree)[is_veering] if tree else is_veering[:0]
        used = {offered[node] for node in tree if node >= 0}
        return _Best(offered, used, worth, veering.sum() / max(1, len(veering)))

    def without(best: _Best, kind: set[int]) -> _Best:
        if not (others := [number for number in best.offered if number not in kind]):
            return best
        return best_among(others) if best.used & kind else best._replace(offered=others)

    offered = list(range(len(atoms)))
    fitted = {n for n in offered if regions_of(atoms[n]) - set(drawn)}
    # Regions are compared without the flow, which would make up for loose ones only near traffic.
    no_flow = [n for n in offered if not flow_measures_of(atoms[n])]
    if drawn and set(no_flow) - fitted:
        best = best_among(no_flow)
        plainer = without(best, fitted)
        misses_veering = best.veering_rejected - plainer.veering_rejected > _FEWER_VEERING
        if best.worth - plainer.worth <= (_A_LITTLE if misses_veering else _MUCH):
            offered = [n for n in offered if n not in fitted]
    best = best_among(offered)
    for measure, price in _PRICE_OF_MEASURE.items():
        plainer = without(best, {n for n, atom in enumerate(atoms) if measure in measures_of(atom)})
        if best.worth - plainer.worth <= price:
            best = plainer
    return best.offered

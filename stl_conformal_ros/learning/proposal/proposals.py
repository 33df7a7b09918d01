"""All the regions and atoms that are proposed for a site, cohort by cohort."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stl_conformal_ros.config import Config
from stl_conformal_ros.learning.proposal.atoms import propose_atoms
from stl_conformal_ros.learning.proposal.cohorts import Cohort
from stl_conformal_ros.learning.proposal.regions import ProposedRegions, propose_regions
from stl_conformal_ros.progress import progress
from stl_conformal_ros.stl import Formula, Region
from stl_conformal_ros.tracks import Track

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Proposals:
    """Named atoms, and the regions that they are about, the user's among them."""

    atoms: dict[str, Formula]
    regions: dict[str, Region]
    # By atom: the tracks that break it when its region is fitted without them.
    breakers: dict[str, Sequence[Track]] = field(default_factory=dict)


def propose(
    cohorts: Sequence[Cohort], config: Config, allowance: float, rng: np.random.Generator
) -> Proposals:
    """Propose atoms about the user's regions, if any, and about regions fitted to the tracks.

    With both on offer, drawing regions cannot make the rule worse. The paper's losses could not
    choose between the two, and so get the user's alone.
    """
    drawn, entries = config.regions, config.tracks.entries
    fits_regions = not drawn or config.search.objective == "contrast"
    proposals = Proposals({}, dict(drawn))
    _log.info("Proposing %s.", "regions and parts of rules" if fits_regions else "parts of rules")
    for cohort in progress(cohorts, "proposing"):
        places = ProposedRegions(drawn)
        if fits_regions:
            fitted = propose_regions(
                cohort, allowance, rng, entries=entries and not drawn, taken=proposals.regions
            )
            suited_to = {} if drawn else fitted.suited_to
            places = ProposedRegions({**drawn, **fitted.regions}, suited_to, fitted.atoms)
        atoms = propose_atoms(cohort, places, config.search.max_tests, allowance, entries=entries)
        proposals.atoms.update(atoms)
        proposals.regions.update(places.regions)
        proposals.breakers.update({name: each.breakers for name, each in places.atoms.items()})
    return proposals

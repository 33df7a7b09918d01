"""Regions and atoms proposed from training tracks, for users who give none."""

from stl_conformal_ros.learning.proposal.atoms import propose_atoms
from stl_conformal_ros.learning.proposal.cohorts import cohorts_of
from stl_conformal_ros.learning.proposal.regions import ProposedRegions, propose_regions

__all__ = ["ProposedRegions", "cohorts_of", "propose_atoms", "propose_regions"]

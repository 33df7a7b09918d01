"""Regions and atoms proposed from training tracks, for users who give none."""

from stl_conformal_ros.learning.proposal.atoms import propose_atoms
from stl_conformal_ros.learning.proposal.cohorts import cohorts_of
from stl_conformal_ros.learning.proposal.places import Places, propose_places

__all__ = ["Places", "cohorts_of", "propose_atoms", "propose_places"]

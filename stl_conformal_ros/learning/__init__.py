"""Learning phi* and calibrating it."""

from stl_conformal_ros.learning.pipeline import learn
from stl_conformal_ros.learning.recalibration import recalibrate

__all__ = ["learn", "recalibrate"]

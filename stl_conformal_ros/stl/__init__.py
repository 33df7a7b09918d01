"""Signal Temporal Logic: formulas, regions and robustness. Needs numpy alone."""

from stl_conformal_ros.stl.geometry.regions import Area, Box, Circle, Polygon, Region, Regions
from stl_conformal_ros.stl.offline.batch import Batch, Block
from stl_conformal_ros.stl.offline.robustness import robustness, robustness_table
from stl_conformal_ros.stl.syntax.formula import Formula, FormulaError
from stl_conformal_ros.stl.syntax.parser import parse
from stl_conformal_ros.stl.syntax.printer import to_text, to_tree

__all__ = [
    "Area",
    "Batch",
    "Block",
    "Box",
    "Circle",
    "Formula",
    "FormulaError",
    "Polygon",
    "Region",
    "Regions",
    "parse",
    "robustness",
    "robustness_table",
    "to_text",
    "to_tree",
]

"""A config in parts, from which the page puts one together around the edited regions."""

from dataclasses import replace

from stl_conformal_ros.config import Config
from stl_conformal_ros.config.shapes import write_regions
from stl_conformal_ros.config.writing import config_text
from stl_conformal_ros.stl import Formula, parse, to_text
from stl_conformal_ros.stl.geometry.regions import MAX_CORNERS
from stl_conformal_ros.stl.syntax.formula import Inside, children, with_children


def editable(config: Config) -> dict[str, object]:
    """Return the regions, the atoms and the formula apart, and all other keys as YAML."""
    names = list(config.regions)
    config = replace(config, alerts=replace(config.alerts, when=config.alerts.when or "soon"))
    return {
        "regions": list(write_regions(config.regions).items()),
        "atoms": [[name, _pieces(text, names)] for name, text in config.atoms.items()],
        "formula": _pieces(config.formula, names) if config.formula else None,
        "rest": config_text(replace(config, regions={}, atoms={}, formula=None)),
        "mostCorners": MAX_CORNERS,
    }


def _pieces(text: str, names: list[str]) -> list[str | int]:
    """Cut a formula at its regions, and give those by number, so that they can be renamed."""
    mark = "_region_"
    while mark in text:
        mark = f"_x{mark}"

    def marked(formula: Formula) -> Formula:
        if isinstance(formula, Inside):
            return replace(formula, region=f"{mark}{names.index(formula.region)}{mark}")
        return with_children(formula, list(map(marked, children(formula))))

    pieces = to_text(marked(parse(text))).split(mark)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]

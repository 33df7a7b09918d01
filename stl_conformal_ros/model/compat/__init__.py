"""What models of older formats do differently. They must keep giving what they gave.

Nothing outside this package knows the differences. Formats 1 and 2 have no risk score, and alert
wherever the interval reaches zero. Each has a module with its own `Estimator`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stl_conformal_ros.arrays import Array
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.model.compat.format1 import Format1Estimator, Format1RuleSpec
from stl_conformal_ros.model.compat.format2 import Format2Estimator
from stl_conformal_ros.model.compat.format2_alerts import recalibrate_old_alerts
from stl_conformal_ros.model.compat.precedents import Precedents

__all__ = [
    "OldKeys",
    "StoredScale",
    "adaptation_sizes",
    "adapts_by_default",
    "format_of",
    "load",
    "recalibrate_old_alerts",
    "save",
    "why_no_zones",
]

NEWEST_FORMAT = 3


@dataclass(frozen=True)
class StoredScale(Scale):
    halts: bool = False  # `Format2Estimator.has_floor`


@dataclass(frozen=True, kw_only=True)
class OldKeys:
    """The keys of a model file whose meaning depends on the format."""

    scale: StoredScale
    learned_in_format: int = 1
    precedent_radius: float | None = None
    usual_speed: float | None = None


def format_of(estimator: Estimator) -> int:
    """Return the model format that an estimator was learned in."""
    if isinstance(estimator, Format1Estimator):
        return 1
    return 2 if isinstance(estimator, Format2Estimator) else NEWEST_FORMAT


def load(estimator: Estimator, keys: OldKeys, arrays: Mapping[str, Array]) -> Estimator:
    """Return an estimator from a file, as the format that it was learned in defines it."""
    if keys.learned_in_format == NEWEST_FORMAT and estimator.risk:
        return estimator
    if keys.precedent_radius is None or keys.usual_speed is None:
        raise ValueError("its alerts are missing")
    precedents = Precedents(arrays["precedents"], keys.precedent_radius, keys.usual_speed)
    if keys.learned_in_format == 1:
        rule = Format1RuleSpec(**vars(replace(estimator.rule, entries=True)))
        return Format1Estimator(**vars(replace(estimator, rule=rule)), precedents=precedents)
    return Format2Estimator(
        **vars(estimator),
        precedents=precedents,
        has_floor=keys.scale.halts,
        least_safety=float(arrays["least_safety"]) if "least_safety" in arrays else None,
    )


def save(estimator: Estimator) -> tuple[OldKeys, dict[str, Array]]:
    """Return what `load` takes."""
    keys = OldKeys(
        scale=StoredScale(**vars(estimator.rule.scale)), learned_in_format=format_of(estimator)
    )
    if not isinstance(estimator, Format1Estimator | Format2Estimator):
        return keys, {}
    precedents = estimator.precedents
    keys = replace(keys, precedent_radius=precedents.radius, usual_speed=precedents.usual_speed)
    arrays = {"precedents": precedents.courses}
    if isinstance(estimator, Format2Estimator):
        keys = replace(keys, scale=replace(keys.scale, halts=estimator.has_floor))
        if estimator.least_safety is not None:
            arrays["least_safety"] = np.array(estimator.least_safety)
    return keys, arrays


def adapts_by_default(estimator: Estimator) -> bool:
    """Tell whether the node adapts unasked. Older formats adapt only misses, and only if asked."""
    return format_of(estimator) == NEWEST_FORMAT


def adaptation_sizes(
    estimator: Estimator, usual: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Return how fast the correction, the risk's threshold and novelty's threshold adapt."""
    return usual if adapts_by_default(estimator) else (0.02, 0.0, 0.0)


def why_no_zones(estimator: Estimator) -> str | None:
    """Name the cause and the fix, if the format is the cause."""
    if format_of(estimator) > 1:
        return None
    return "It is of format 1, which has only the fixed ones: learn it again."

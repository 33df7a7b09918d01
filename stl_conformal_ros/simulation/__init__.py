"""A simulated warehouse with some rule-breakers, and a robot that drives through it."""

from stl_conformal_ros.simulation.warehouse import (
    CONFIG_TEXT,
    REGIONS,
    TRUE_RULE,
    Scene,
    eventful_spell,
    ordinary_shift,
    simulate,
)

__all__ = [
    "CONFIG_TEXT",
    "REGIONS",
    "TRUE_RULE",
    "Scene",
    "eventful_spell",
    "ordinary_shift",
    "simulate",
]

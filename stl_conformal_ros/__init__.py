"""Learn a Signal Temporal Logic rule from tracks and monitor it with conformal intervals.

The names in `__all__` are the public API. They load on first use, so that the command line starts
quickly and the live node never imports what only learning needs.

In their docstrings' examples, `recordings` and `later_recordings` are lists of `Recording`s of
people who walk at 1 m/s, `model` was learned from the first with `always(speed < 3)`, and `samples`
has one sample of an agent called "walker".
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stl_conformal_ros.config import Config, load_config
    from stl_conformal_ros.conformal.predictors import Examples, Predictor, register_predictor
    from stl_conformal_ros.errors import UserError
    from stl_conformal_ros.learning import learn, recalibrate
    from stl_conformal_ros.model import Model, load_model, save_model
    from stl_conformal_ros.monitoring import Assessment, Monitor, Status, evaluate, replay
    from stl_conformal_ros.readers import read_tracks
    from stl_conformal_ros.stl import robustness
    from stl_conformal_ros.tracks import Recording, Samples, Track

__version__ = "0.3.0"
__all__ = [
    "Assessment",
    "Config",
    "Examples",
    "Model",
    "Monitor",
    "Predictor",
    "Recording",
    "Samples",
    "Status",
    "Track",
    "UserError",
    "evaluate",
    "learn",
    "load_config",
    "load_model",
    "read_tracks",
    "recalibrate",
    "register_predictor",
    "replay",
    "robustness",
    "save_model",
]

# Lightest first, so that asking for a name loads nothing heavier than its own layer.
_LAYERS = (
    *("errors", "stl", "tracks", "config", "readers"),
    *("conformal.predictors", "model", "monitoring", "learning"),
)


def __getattr__(name: str) -> Any:
    for layer in _LAYERS if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{layer}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

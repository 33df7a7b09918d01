"""Learn a Signal Temporal Logic rule from tracks and monitor it with conformal intervals."""

__version__ = "0.1.0"

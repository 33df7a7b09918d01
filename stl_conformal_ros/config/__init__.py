"""The configuration: its keys, their defaults and their checks."""

from stl_conformal_ros.config.schema import ConfigError, to_plain
from stl_conformal_ros.config.search import SearchConfig
from stl_conformal_ros.config.settings import Config, TracksConfig, load_config
from stl_conformal_ros.config.source import SourceConfig

__all__ = [
    "Config",
    "ConfigError",
    "SearchConfig",
    "SourceConfig",
    "TracksConfig",
    "load_config",
    "to_plain",
]

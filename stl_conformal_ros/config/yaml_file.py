"""A YAML file as plain data in which every scalar is text or None."""

from pathlib import Path

import yaml

from stl_conformal_ros.config.schema import ConfigError
from stl_conformal_ros.files import PathLike


def read_yaml(path: PathLike) -> object:
    """Read a YAML file, leaving it to the schema to say what each scalar means."""
    try:
        return yaml.load(Path(path).read_text(encoding="utf-8-sig"), yaml.BaseLoader)
    except (OSError, UnicodeError, yaml.YAMLError) as error:
        raise ConfigError(f"Cannot read {path}: {error}") from error

"""Arguments that several verbs share."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stl_conformal_ros.config import Config


def add_cluster(parser: argparse.ArgumentParser) -> None:
    """Add `--cluster`. The verb does its work inside `parallel.cluster(arguments.cluster)`."""
    parser.add_argument(
        "--cluster",
        metavar="ADDRESS",
        help="run on this Dask scheduler's workers, which must see the same files",
    )


def add_source(parser: argparse.ArgumentParser, *, config_option: bool = True) -> None:
    """Add the options that say how to read data. They take precedence over a config's."""
    parser.add_argument(
        "--topic", action="append", help="a bag's topic or a pattern of topics; may be repeated"
    )
    parser.add_argument("--frame", help="transform a bag's positions to this frame")
    parser.add_argument(
        "--scenes",
        action="append",
        metavar="WHICH",
        help="which inputs were seen together: together, apart, folders, or a pattern of file "
        "names, repeated for each scene",
    )
    if config_option:
        parser.add_argument("--config", help="a YAML config, for how to read the data and regions")


def config_of(arguments: argparse.Namespace) -> "Config":
    """Return the config that the options of `add_source` describe."""
    from stl_conformal_ros.config import load_config

    config = load_config(arguments.config or {})
    source = replace(
        config.source,
        topic=tuple(arguments.topic or config.source.topic),
        frame=arguments.frame or config.source.frame,
        scenes=tuple(arguments.scenes or config.source.scenes),
    )
    return replace(config, source=source)

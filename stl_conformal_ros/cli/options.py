"""Arguments that several verbs share."""

import argparse
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stl_conformal_ros.config import Config
    from stl_conformal_ros.files import PathLike


def add_cluster(parser: argparse.ArgumentParser) -> None:
    """Add `--cluster`. The verb does its work inside `parallel.cluster(arguments.cluster)`."""
    parser.add_argument(
        "--cluster",
        metavar="ADDRESS",
        help="run on this Dask scheduler's workers, which must see the same files",
    )


def add_verbose(parser: argparse.ArgumentParser) -> None:
    """Add `--verbose`, for the verbs that describe a model."""
    parser.add_argument(
        "-v",
        "--verbose",
        action="store_true",
        help="print all of the model's figures, and each promise with its conditions",
    )


def add_source(parser: argparse.ArgumentParser, *, config_option: bool = True) -> None:
    """Add the options that say how to read data. They take precedence over a config's."""
    parser.add_argument(
        "--topic", action="append", help="a bag's topic or a pattern of topics; may be repeated"
    )
    parser.add_argument("--frame", help="transform a bag's positions to this TF frame")
    parser.add_argument(
        "--scenes",
        action="append",
        metavar="WHICH",
        help="which files hold agents that could meet: 'together' (all), 'apart' (none), "
        "'folders' (those in one folder), or a pattern of file names, repeated for each group",
    )
    parser.add_argument(
        "--since",
        metavar="TIME",
        help="read only from this time on: 14:03, 2026-03-09, or a time ago such as 12h or 7d",
    )
    parser.add_argument("--until", metavar="TIME", help="read only up to this time")
    parser.set_defaults(at=None)
    if config_option:
        parser.add_argument(
            "--config", help="a YAML config that says how to read the data, and names regions"
        )


def add_moment(parser: argparse.ArgumentParser) -> None:
    """Add `--at`, after `add_source`."""
    parser.add_argument(
        "--at", metavar="TIME", help="read only the seconds around this time, such as 14:03"
    )


def in_span(paths: Sequence[str], arguments: argparse.Namespace) -> "list[PathLike]":
    """Return the paths, to be read only in the time that --since, --until or --at choose."""
    from stl_conformal_ros.readers.time_span import PathInSpan, parse_span

    times = {name: getattr(arguments, name) for name in ("at", "since", "until")}
    span = parse_span(**times, now=time.time())
    return [PathInSpan(path, span) for path in paths]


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

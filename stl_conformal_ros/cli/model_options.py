"""Arguments of the verbs that apply a model to data."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from stl_conformal_ros.cli import options

if TYPE_CHECKING:
    from stl_conformal_ros.model import Model
    from stl_conformal_ros.tracks import Track


def add_model_and_data(parser: argparse.ArgumentParser, *, data_optional: bool = False) -> None:
    """Add MODEL, DATA and the options that say how to read the data."""
    parser.add_argument("model", metavar="MODEL", help="a file that `learn` wrote")
    parser.add_argument(
        "data",
        nargs="*" if data_optional else "+",
        metavar="DATA",
        help="bags, tables or folders of them",
    )
    options.add_source(parser)
    options.add_cluster(parser)


def add_adapt(parser: argparse.ArgumentParser) -> None:
    """Add --adapt."""
    parser.add_argument(
        "--adapt",
        action="store_true",
        help="adjust the thresholds after each finished track, as the live node can",
    )


def read_tracks_for(model: "Model", arguments: argparse.Namespace) -> "list[Track]":
    """Read DATA as the model's own data was read, except where the options say otherwise."""
    from stl_conformal_ros.monitoring.data import tracks_for
    from stl_conformal_ros.parallel import cluster

    source = options.config_of(arguments).source
    own = model.config.source
    source = replace(source, origin=own.origin or source.origin)  # its regions depend on it
    if not arguments.config:
        source = replace(
            own,
            topic=source.topic or own.topic,
            frame=source.frame or own.frame,
            scenes=source.scenes or own.scenes,
        )
    with cluster(arguments.cluster):
        return tracks_for(
            replace(model, config=replace(model.config, source=source)),
            options.in_span(arguments.data, arguments),
        )

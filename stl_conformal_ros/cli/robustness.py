"""Compute a formula's robustness on each track."""

import argparse
import sys

from stl_conformal_ros.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help="such as 'always(speed < 2)'")
    parser.add_argument("data", nargs="+", metavar="DATA", help="bags, tables or folders of them")
    options.add_source(parser)
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.parallel import cluster
    from stl_conformal_ros.readers import read_data, write_csv
    from stl_conformal_ros.readers.given_data import tracks_with
    from stl_conformal_ros.stl import parse, robustness
    from stl_conformal_ros.stl.syntax.formula import signals_of
    from stl_conformal_ros.tracks.signals import recorded_signals, signals_to_record

    config = options.config_of(arguments)
    parse(arguments.formula, regions=config.regions)  # a typing error should not wait for the data
    with cluster(arguments.cluster):
        dataset = read_data(
            options.in_span(arguments.data, arguments),
            config.source,
            has_regions=bool(config.regions),
        )
    formula = parse(arguments.formula, signals={*recorded_signals(dataset.recordings), "speed"})
    tracks = tracks_with(
        dataset, signals_to_record(signals_of(formula), dataset.recordings), config
    )
    values = robustness(arguments.formula, tracks, config.regions).tolist()
    write_csv(
        sys.stdout,
        ["agent", "robustness"],
        list(zip((t.agent for t in tracks), values, strict=True)),
    )

"""Write one self-contained HTML page about a model, or about data alone."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from stl_conformal_ros.cli import options
from stl_conformal_ros.cli.init import read_guessing, suited_to_data
from stl_conformal_ros.cli.model_options import read_tracks_for
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import atomic_path, check_output

if TYPE_CHECKING:
    from stl_conformal_ros.readers.inputs import Input
    from stl_conformal_ros.readers.maps import SiteMap
    from stl_conformal_ros.reporting.logged_events import EventSummary

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "first", metavar="MODEL", help="a file that `learn` wrote; leave it out to see DATA alone"
    )
    parser.add_argument("data", nargs="*", metavar="DATA", help="bags, tables or folders of them")
    parser.add_argument("--out", required=True, metavar="F.html", help="the page to write")
    parser.add_argument(
        "--map",
        metavar="MAP",
        help="a Nav2 map's YAML file, or a bag with an OccupancyGrid (default: the one in DATA)",
    )
    parser.add_argument("--map-topic", metavar="TOPIC", help="the OccupancyGrid's topic")
    options.add_source(parser)
    options.add_moment(parser)
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.model import is_model_file
    from stl_conformal_ros.readers.errors import NoTracksError
    from stl_conformal_ros.readers.inputs import find_inputs
    from stl_conformal_ros.reporting.logged_events import summarize_events
    from stl_conformal_ros.reporting.page import events_page

    inputs = [arguments.first, *arguments.data, arguments.map, arguments.config]
    check_output(arguments.out, inputs=filter(None, inputs))
    if misplaced := next(filter(is_model_file, arguments.data), None):
        raise UserError(f"{misplaced} is a model. Name one model, before the data.")
    # By its name too, so that a missing or damaged model is not taken for a table.
    is_model = is_model_file(arguments.first) or Path(arguments.first).suffix == ".model"
    paths = arguments.data if is_model else [arguments.first, *arguments.data]
    found = find_inputs(options.in_span(paths, arguments)) if paths else []
    if events := summarize_events(found):
        print(events.as_text())
    try:
        page = (_about_model if is_model else _about_data)(arguments, found, events)
    except NoTracksError as error:
        if not (events and events.rows):
            raise
        page = events_page(events, str(error))  # a blind monitor stops the robot, and sees nobody
    with atomic_path(arguments.out) as scratch:
        scratch.write_bytes(page.encode())
    print(f"Wrote {arguments.out}.")


def _about_model(
    arguments: argparse.Namespace, inputs: "list[Input]", events: "EventSummary | None"
) -> str:
    from stl_conformal_ros.model import load_model
    from stl_conformal_ros.monitoring.evaluation import unseen_tracks
    from stl_conformal_ros.reporting.page import report_page

    model = load_model(arguments.first)
    frame = model.config.source.frame or model.frame
    if arguments.data:
        frame = options.config_of(arguments).source.frame or frame
    site_map = _site_map(arguments, inputs, frame)
    tracks = unseen_tracks(model, read_tracks_for(model, arguments)) if arguments.data else None
    return report_page(model, tracks, site_map, events)


def _about_data(
    arguments: argparse.Namespace, inputs: "list[Input]", events: "EventSummary | None"
) -> str:
    from stl_conformal_ros.parallel import cluster
    from stl_conformal_ros.readers import tracks_of
    from stl_conformal_ros.reporting.data_summary import describe_data
    from stl_conformal_ros.reporting.page import data_page

    paths = options.in_span([arguments.first, *arguments.data], arguments)
    with cluster(arguments.cluster):
        config, dataset, _ = read_guessing(paths, options.config_of(arguments))
    site_map = _site_map(arguments, inputs, dataset.frame)
    if arguments.config:
        tracks = tracks_of(dataset.positions_only(), config)
    else:
        config, tracks = suited_to_data(config, dataset)
    return data_page(tracks, config, describe_data(dataset, tracks, config), site_map, events)


def _site_map(
    arguments: argparse.Namespace, inputs: "list[Input]", frame: str | None
) -> "SiteMap | None":
    from stl_conformal_ros.readers.maps import map_in_bags, read_map

    frame = frame and frame.lstrip("/")
    if arguments.map is not None:
        return read_map(arguments.map, frame, arguments.map_topic)
    try:
        return map_in_bags(inputs, frame, arguments.map_topic)
    except UserError as error:
        if arguments.map_topic:
            raise
        _log.warning("No map is drawn. %s", error)  # nobody asked for one
        return None

"""Run the monitor offline and write its intervals and zones as CSV."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from stl_conformal_ros.cli.model_options import add_adapt, add_model_and_data, read_tracks_for
from stl_conformal_ros.cli.options import add_moment
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import check_output

if TYPE_CHECKING:
    from stl_conformal_ros.monitoring.zones import Zones


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_data(parser)
    add_moment(parser)
    add_adapt(parser)
    parser.add_argument(
        "--out", metavar="F.csv", help="write the interval and status of each agent at each step"
    )
    parser.add_argument(
        "--zones",
        metavar="F.csv",
        help="write the ellipses around where each agent will be, in metres",
    )


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.model import load_model
    from stl_conformal_ros.monitoring import replay
    from stl_conformal_ros.monitoring.adapted_replay import adapted
    from stl_conformal_ros.monitoring.zones import ZONE_FIELDS, replay_zones, zone_model_of
    from stl_conformal_ros.readers import write_csv

    outputs = [path for path in (arguments.out, arguments.zones) if path is not None]
    if not outputs:
        raise UserError("There is nothing to write. Give --out, --zones or both.")
    if len({Path(path).resolve() for path in outputs}) < len(outputs):
        raise UserError("--out and --zones name the same file. Choose two.")
    for path in outputs:
        check_output(path, inputs=[arguments.model, *arguments.data])
    model = load_model(arguments.model)
    if arguments.zones:
        zone_model_of(model)  # a model with none is refused before anything is written
    tracks = read_tracks_for(model, arguments)
    if arguments.adapt:
        model = adapted(model, tracks)
    amount = f"{sum(map(len, tracks)):,} steps of {len(tracks):,} tracks"
    if arguments.out:
        rows = (
            (row.agent, round(row.time, 6), row.lower, row.upper, row.status.value, row.robustness)
            for row in replay(model, tracks)
        )
        write_csv(arguments.out, ["agent", "time", "lower", "upper", "status", "robustness"], rows)
        print(f"Wrote {amount} to {arguments.out}.")
    if arguments.zones:
        ellipses = (row for zones in replay_zones(model, tracks) for row in _rows_of(zones))
        write_csv(arguments.zones, ["agent", "time", *ZONE_FIELDS], ellipses)
        print(f"Wrote the zones of {amount} to {arguments.zones}.")


def _rows_of(zones: "Zones") -> Iterator[tuple[object, ...]]:
    owners, ahead, *shapes = zones.listed()
    numbers = (column.round(6).tolist() for column in (zones.times[owners], ahead, *shapes))
    return zip(zones.agents[owners].tolist(), *numbers, strict=True)

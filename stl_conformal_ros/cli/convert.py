"""Convert tracks to a table or a playable bag."""

import argparse
import logging
from pathlib import Path

from stl_conformal_ros.cli import options
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import check_output

_SECONDS_BETWEEN_SCENES = 60.0
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="bags, tables or folders of them")
    parser.add_argument(
        "--out",
        required=True,
        metavar="PATH",
        help="a table if it ends in .csv or .csv.gz, else an MCAP bag: a folder or a .mcap file",
    )
    options.add_source(parser)
    options.add_moment(parser)
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.parallel import cluster
    from stl_conformal_ros.readers import read_data, write_bag, write_table
    from stl_conformal_ros.readers.bags.writer import check_bag_output
    from stl_conformal_ros.readers.geodesy import LATITUDES
    from stl_conformal_ros.readers.scenes import one_after_another, overlap_in_time

    out = Path(arguments.out)
    to_table = out.name.lower().endswith((".csv", ".csv.gz"))
    (check_output if to_table else check_bag_output)(out)
    for name in arguments.data:
        place, data = out.resolve(), Path(name).resolve()
        if data.is_relative_to(place) or (place.is_relative_to(data) and out.exists()):
            raise UserError(f"Cannot write {out}: it is also an input. Choose another name.")
    config = options.config_of(arguments)
    source = config.source
    with cluster(arguments.cluster):
        dataset = read_data(
            options.in_span(arguments.data, arguments), source, has_regions=bool(config.regions)
        )
    if question := dataset.scene_question:
        question.log(logging.WARNING)
    recordings = [each for each in dataset.recordings if not each.source.is_neighbour_only]
    would_meet = overlap_in_time(recordings)
    if to_table:
        # Or these keys, which a model keeps, would convert the table a second time.
        names_degrees = not LATITUDES.isdisjoint(source.columns) and dataset.origin
        states_units = bool(source.length_unit or source.speed_unit or names_degrees)
        write_table(out, recordings, states_units=states_units, states_scenes=would_meet)
    else:
        if would_meet:
            _log.warning(
                "Separate recordings overlap in time, so in the bag they follow one another."
            )
            recordings = one_after_another(recordings, _SECONDS_BETWEEN_SCENES)
        write_bag(out, recordings, frame=dataset.frame or "map")
    samples = sum(len(recording.times) for recording in recordings)
    print(f"Wrote {samples:,} samples of {len(recordings):,} agents to {out}.")

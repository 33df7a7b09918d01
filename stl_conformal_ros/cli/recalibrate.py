"""Set a model's thresholds afresh from new data, keeping its rule."""

import argparse
import json
import logging

from stl_conformal_ros.cli import options
from stl_conformal_ros.cli.model_options import add_model_and_data, read_tracks_for
from stl_conformal_ros.files import check_output

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_data(parser)
    parser.add_argument("--out", metavar="NEW", help="the model to write; by default MODEL itself")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same model")
    parser.add_argument(
        "--loosen",
        action="store_true",
        help="also loosen a learned rule, until few enough of these tracks raise an alert",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    options.add_verbose(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.config import to_plain
    from stl_conformal_ros.learning import recalibrate
    from stl_conformal_ros.model import load_model, save_model
    from stl_conformal_ros.reporting.changes import before_and_after, before_and_after_lines
    from stl_conformal_ros.reporting.summary import describe_model, model_json

    model, out = load_model(arguments.model), arguments.out or arguments.model
    check_output(out, inputs=arguments.data)
    if arguments.loosen and model.config.formula is not None:
        _log.warning("--loosen does nothing here: a written rule is never changed.")
    tracks = read_tracks_for(model, arguments)
    new = recalibrate(model, tracks, seed=arguments.seed, loosen=arguments.loosen)
    figures = before_and_after(model, new, tracks)
    save_model(new, out)
    _log.info("Wrote %s.", out)
    if arguments.json:
        print(json.dumps(model_json(new) | {"before_and_after": to_plain(figures)}, indent=2))
        return
    table = {"On this data": before_and_after_lines(model, new, figures)}
    saved = load_model(out)  # which `report` will read, so that their verdicts agree
    print(describe_model(saved, brief=not arguments.verbose, path=out, more_sections=table))

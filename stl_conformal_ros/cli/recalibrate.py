"""Calibrate a model again on new data, keeping its rule."""

import argparse
import json

from stl_conformal_ros.cli.model_options import add_model_and_data, read_tracks_for
from stl_conformal_ros.files import check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_data(parser)
    parser.add_argument("--out", metavar="NEW", help="the model to write; by default MODEL itself")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same model")
    parser.add_argument(
        "--loosen",
        action="store_true",
        help="loosen a learned rule as far as its false-alert rate needs",
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.config import to_plain
    from stl_conformal_ros.learning import recalibrate
    from stl_conformal_ros.model import load_model, save_model
    from stl_conformal_ros.reporting.changes import aligned, before_and_after
    from stl_conformal_ros.reporting.summary import describe_model, model_json
    from stl_conformal_ros.reporting.wording import percent

    model, out = load_model(arguments.model), arguments.out or arguments.model
    check_output(out, inputs=arguments.data)
    tracks = read_tracks_for(model, arguments)
    new = recalibrate(model, tracks, seed=arguments.seed, loosen=arguments.loosen)
    figures = before_and_after(model, new, tracks)
    save_model(new, out)
    if arguments.json:
        print(json.dumps(model_json(new) | {"before_and_after": to_plain(figures)}, indent=2))
        return
    rows = [
        ("On this data", "before", "after"),
        ("  slack on every test", *(f"{each.estimator.rule.slack:g}" for each in (model, new))),
        *(
            (f"  {name}", *(f"{percent(r.share)} of {r.total}" for r in rates))
            for name, rates in figures.items()
        ),
    ]
    print(describe_model(new), aligned(rows), sep="\n\n")

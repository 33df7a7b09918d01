"""Measure coverage, width, alerts and lead time on new data."""

import argparse
import json
import textwrap

from stl_conformal_ros.cli.model_options import add_adapt, add_model_and_data, read_tracks_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_data(parser)
    add_adapt(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.config import to_plain
    from stl_conformal_ros.model import load_model
    from stl_conformal_ros.monitoring import evaluate
    from stl_conformal_ros.monitoring.adapted_replay import adapted
    from stl_conformal_ros.reporting import changes
    from stl_conformal_ros.reporting.summary import describe_evaluation
    from stl_conformal_ros.reporting.warnings import cut_warning, miss_warnings
    from stl_conformal_ros.reporting.wording import percent
    from stl_conformal_ros.text import printable
    from stl_conformal_ros.tracks.splits.cases import MOST_CUT_SHARE

    model = load_model(arguments.model)
    tracks, config = read_tracks_for(model, arguments), model.config
    moved: dict[str, float] = {}
    warnings = []
    if arguments.adapt:
        model = adapted(model, tracks)
        moved, warnings = model.adaptation.figures(), model.adaptation.concerns()
    evaluation = evaluate(model, tracks)
    warnings += miss_warnings(evaluation, config, "this data")
    if evaluation.cut_tracks > MOST_CUT_SHARE * evaluation.tracks:
        warnings.append(cut_warning(evaluation.cut_tracks, evaluation.tracks))
    if arguments.json:
        promise = {"formula": model.formula, "alpha": config.alpha, "guarantee": config.guarantee}
        print(
            json.dumps(
                promise | to_plain(evaluation) | {"adaptation": moved, "warnings": warnings},
                indent=2,
            )
        )
        return
    when = "any step" if config.guarantee == "track" else "one look"
    promised = f"Promised: missed at {when} at most {100 * config.alpha:g}%"
    if (alerting := model.training.alerting) and alerting.false_rate:
        whom = "rule-keepers" if alerting.keepers_only else "tracks"
        promised += f"; {whom} ever alerted at most {percent(alerting.false_rate)}"
    if alerting and alerting.warn_share:
        promised += f"; breaks warned of in time at least {percent(alerting.warn_share)}"
    if model.zone_model:
        promised += f"; paths outside their zones at most {100 * config.alpha:g}%"
    for warning in warnings:
        print(textwrap.fill(f"WARNING: {warning}", 98), end="\n\n")
    print(printable(model.formula), textwrap.fill(promised, 98), sep="\n", end="\n\n")
    print(describe_evaluation(evaluation))
    if evaluation.periods:
        print(
            "",
            changes.aligned([changes.PERIOD_HEADINGS, *changes.period_rows(evaluation)]),
            sep="\n",
        )
    if sentences := changes.cluster_sentences(evaluation):
        print("", *(textwrap.fill(printable(each), 98) for each in sentences), sep="\n")
    if moved:
        rows = [(name, f"{value:.2f}") for name, value in moved.items()]
        print("\nAdaptation, after the last track", changes.aligned(rows), sep="\n")

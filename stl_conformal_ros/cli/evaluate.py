"""Measure on new data whether the promises are kept, and how early breaks are warned of."""

import argparse
import json

from stl_conformal_ros.cli.model_options import add_adapt, add_model_and_data, read_tracks_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_and_data(parser)
    add_adapt(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.config import to_plain
    from stl_conformal_ros.model import load_model
    from stl_conformal_ros.monitoring.adapted_replay import adapted
    from stl_conformal_ros.monitoring.evaluation import cases_of, unseen_tracks
    from stl_conformal_ros.reporting.summary import describe_evaluation, verdict_with_decoys
    from stl_conformal_ros.reporting.verdict import evidence_for
    from stl_conformal_ros.reporting.warnings import evaluation_warnings

    model = as_saved = load_model(arguments.model)
    tracks, config = unseen_tracks(model, read_tracks_for(model, arguments)), model.config
    moved: dict[str, float] = {}
    warnings = []
    if arguments.adapt:
        model = adapted(model, tracks)
        moved, warnings = model.adaptation.figures(), model.adaptation.concerns()
    evidence = evidence_for(model, tracks)
    evaluation = evidence.evaluation
    warnings += evaluation_warnings(model, evaluation, adapted=arguments.adapt)
    if arguments.json:
        promise = {"formula": model.formula, "alpha": config.alpha, "guarantee": config.guarantee}
        print(
            json.dumps(
                promise | to_plain(evaluation) | {"adaptation": moved, "warnings": warnings},
                indent=2,
            )
        )
    else:
        verdict = verdict_with_decoys(as_saved, evidence, cases_of(as_saved, tracks))
        print(describe_evaluation(model, evaluation, verdict, moved, warnings))

"""Print a model's rule as an RTAMT specification."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file that `learn` wrote")


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.model import load_model
    from stl_conformal_ros.stl.syntax.rtamt_text import RtamtExport

    rule = load_model(arguments.model).estimator.rule
    print(RtamtExport(rule.formula, rule.regions, rule.period).specification())

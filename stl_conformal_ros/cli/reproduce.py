"""Run the paper's studies and print its tables beside ours."""

import argparse
import json
import logging

from stl_conformal_ros.cli.options import add_cluster
from stl_conformal_ros.errors import UserError

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials",
        type=int,
        default=50,
        metavar="N",
        help="random splits of the data to average over (default: 50)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the same seed gives the same tables"
    )
    parser.add_argument(
        "--vru",
        metavar="FOLDER",
        help="also run the study of real pedestrians and cyclists, on the unpacked VRU data set",
    )
    parser.add_argument(
        "--figure", metavar="FILE", help="draw the first trial's intervals, as .png, .svg or .pdf"
    )
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")
    add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.trials < 1:
        raise UserError(f"--trials must be 1 or more, but is {arguments.trials}.")
    if arguments.seed < 0:
        raise UserError(f"--seed must be 0 or more, but is {arguments.seed}.")

    import numpy as np

    from stl_conformal_ros.parallel import cluster
    from stl_conformal_ros.studies import figure, tables, variants
    from stl_conformal_ros.studies.synthetic import synthetic_study
    from stl_conformal_ros.studies.trial import run_trials
    from stl_conformal_ros.studies.vru import vru_study

    if arguments.figure is not None:
        figure.check_figure_path(arguments.figure)
    scene = synthetic_study(np.random.default_rng(arguments.seed))
    plans = {"Synthetic study": (scene, variants.SYNTHETIC_VARIANTS)}
    titled_tables = {"Optimizers": variants.OPTIMIZER_TABLE, "Ablations": variants.ABLATION_TABLE}
    rows: dict[str, tables.Row] = {}
    panels = {}
    with cluster(arguments.cluster):
        if arguments.vru is not None:
            plans["VRU study"] = vru_study(arguments.vru), variants.VRU_TABLE
            titled_tables["VRU"] = variants.VRU_TABLE
        for title, (study, chosen) in plans.items():
            _log.info("%s: %d tracks, %d trials.", title, len(study.tracks), arguments.trials)
            outcomes = run_trials(study, chosen, arguments.trials, arguments.seed)
            rows |= {each.name: tables.summarize(each, outcomes[each.name]) for each in chosen}
            panels[title] = outcomes[chosen[0].name][0]

    if arguments.json:
        print(json.dumps(list(rows.values()), indent=2, allow_nan=False))
    else:
        print(tables.format_report(titled_tables, rows))
    if arguments.figure is None:
        _log.info("For the interval figure, add --figure intervals.png.")
    else:
        figure.save_figure(panels, arguments.figure)

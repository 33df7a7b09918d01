"""Learn a rule from tracks, or take a written one, and write a model that monitors it."""

import argparse
import json
import logging
from pathlib import Path

from stl_conformal_ros.cli import options
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import check_output

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a YAML config; an empty file will do")
    parser.add_argument("data", nargs="+", metavar="DATA", help="bags, tables or folders of them")
    parser.add_argument("--out", required=True, metavar="MODEL", help="the model file to write")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same model")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--bad",
        nargs="+",
        metavar="DATA",
        help="recordings of misbehaviour, which the rule should reject and the monitor warn of",
    )
    parser.add_argument(
        "--write-config",
        metavar="FILE",
        help="also write the config with the regions and rule parts it proposed, to edit and reuse",
    )
    options.add_verbose(parser)
    options.add_source(parser, config_option=False)
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    from stl_conformal_ros.config.writing import write_config

    config = options.config_of(arguments)
    inputs = [arguments.config, *arguments.data, *(arguments.bad or ())]
    check_output(arguments.out, inputs=inputs)
    if arguments.write_config:
        check_output(arguments.write_config, inputs=inputs)
        if Path(arguments.write_config).resolve() == Path(arguments.out).resolve():
            raise UserError("--out and --write-config name the same file. Choose two names.")

    from stl_conformal_ros.learning import learn
    from stl_conformal_ros.model import load_model, save_model
    from stl_conformal_ros.parallel import cluster
    from stl_conformal_ros.reporting.summary import describe_model, model_json
    from stl_conformal_ros.reporting.warnings import warnings_of

    with cluster(arguments.cluster):
        model = learn(
            config,
            options.in_span(arguments.data, arguments),
            seed=arguments.seed,
            bad=arguments.bad,
        )
    save_model(model, arguments.out)
    if arguments.write_config:
        write_config(model.config, arguments.write_config)
    _log.info("Wrote %s.", arguments.out)
    if arguments.json:
        print(json.dumps(model_json(model), indent=2))
        for warning in warnings_of(model):  # a person may be watching, while a program reads
            _log.warning("%s", warning)
        return
    saved = load_model(arguments.out)  # which `report` will read, so that their verdicts agree
    print(describe_model(saved, brief=not arguments.verbose, path=arguments.out))

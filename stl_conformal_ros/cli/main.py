"""Dispatch to a verb, and turn mistakes and signals into quiet exits.

A verb's module has `add_arguments(parser)` and `run(arguments)`. It imports its heavy
dependencies inside `run`, so that `--help` answers at once.
"""

import argparse
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from stl_conformal_ros import __version__
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.text import printable

VERBS = {
    "demo": "simulate a scene, learn its rule and watch the live nodes alert",
    "inspect": "describe a bag, a table, a node's record or a model",
    "init": "write a commented config for your data",
    "learn": "learn a rule from tracks, or take yours, and write a model that monitors it",
    "evaluate": "measure on new data whether the promises are kept, and how early alerts come",
    "replay": "run the monitor on a recording, and write each agent's status as CSV",
    "report": "write one HTML page to judge a model, play tracks and draw regions",
    "recalibrate": "set a model's thresholds afresh from new data, keeping its rule",
    "doctor": "check on the robot that the monitor would get its input, and say what to fix",
    "monitor": "run the live monitor node",
    "robustness": "print by how much each track keeps (+) or breaks (-) a formula",
    "export": "print a model's rule for RTAMT, another temporal logic monitor",
    "convert": "convert tracks to a table or a playable bag",
    "reproduce": "run the paper's studies and print its tables beside ours",
}


class _LogFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        return prefix + printable(record.getMessage())


def main(argv: Sequence[str] | None = None) -> int:
    """Run one verb and return the exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    signal.signal(signal.SIGTERM, _exit_on_signal)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the locale cannot write
    try:
        arguments = _parser(words[0] if words else "").parse_args(words)
        _log_to_stderr()
        exit_code = arguments.run(arguments) or 0
        sys.stdout.flush()
    except UserError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: Out of memory. Name less data, or raise 'period'.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes stdout again at exit, which would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return int(exit_code)


def _parser(chosen_verb: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stl-conformal",
        description="Learn a rule for how people or vehicles move, and alert when one breaks it.",
        epilog="To start, run `stl-conformal demo`, or `init` and then `learn` on your own bags.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    verbs = parser.add_subparsers(required=True, metavar="VERB")
    for verb, summary in VERBS.items():
        verb_parser = verbs.add_parser(verb, help=summary, description=summary)
        if verb == chosen_verb:
            module = importlib.import_module(f"stl_conformal_ros.cli.{verb}")
            module.add_arguments(verb_parser)
            verb_parser.set_defaults(run=module.run)
    return parser


def _log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LogFormatter())
    logger = logging.getLogger("stl_conformal_ros")
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)


def _exit_on_signal(number: int, _frame: FrameType | None) -> None:
    # An exception, unlike the default action, lets half-written files be removed.
    raise SystemExit(128 + number)

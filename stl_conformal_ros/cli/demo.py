"""Simulate a warehouse, record bags, learn its rule and watch the live nodes alert."""

import argparse
import logging
import os
from contextlib import ExitStack
from pathlib import Path
from subprocess import Popen
from typing import TYPE_CHECKING

from stl_conformal_ros.demo.files import DemoFiles
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import atomic_path
from stl_conformal_ros.nodes.entry import require_ros

if TYPE_CHECKING:
    from stl_conformal_ros.demo.warehouse import SimulatedRun

_FASTEST_RATE = 10
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        default="demo_output",
        help="where the bags, the model and the logs go (default: %(default)s)",
    )
    parser.add_argument("--rate", type=float, default=1.0, help="play this many times as fast")
    parser.add_argument(
        "--keep-out",
        action="store_true",
        help="watch a written rule instead: nobody may enter the robot's aisle",
    )
    parser.add_argument(
        "--record-only", action="store_true", help="write the bags and the config; needs no ROS"
    )


def run(arguments: argparse.Namespace) -> int:
    from stl_conformal_ros.config import load_config
    from stl_conformal_ros.learning import learn
    from stl_conformal_ros.model import load_model, save_model
    from stl_conformal_ros.reporting.summary import describe_model

    if not 0.01 <= arguments.rate <= _FASTEST_RATE:
        raise UserError(f"--rate must be from 0.01 to {_FASTEST_RATE}, but is {arguments.rate:g}.")
    if not arguments.record_only:
        require_ros()
    files = DemoFiles(Path(arguments.out))
    scene = _record(files, keep_out=arguments.keep_out)
    if arguments.record_only:
        return 0
    model = learn(load_config(files.config), [files.training_bag])
    save_model(model, files.model)
    print(describe_model(load_model(files.model), brief=True), end="\n\n", flush=True)
    return _play_live(files, scene, arguments.rate)


def _record(files: DemoFiles, *, keep_out: bool) -> "SimulatedRun":
    """Write the configuration and both bags, and return the live bag's scene."""
    from stl_conformal_ros.demo.warehouse import (
        CONFIG_TEXT,
        KEEP_OUT_TEXT,
        eventful_spell,
        ordinary_shift,
    )
    from stl_conformal_ros.readers import write_bag

    try:
        files.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(
            f"Cannot create the folder {files.folder}: {error.strerror}. Choose another."
        ) from error
    with atomic_path(files.config) as scratch:
        scratch.write_text(CONFIG_TEXT + (KEEP_OUT_TEXT if keep_out else ""))
    recordings = ordinary_shift().recordings
    _log.info("Recording %d workers and forklifts to %s.", len(recordings), files.training_bag)
    write_bag(files.training_bag, recordings)
    live = eventful_spell()
    _log.info("Recording a later spell, with rule-breakers, to %s.", files.live_bag)
    write_bag(files.live_bag, live.recordings)
    return live


def _play_live(files: DemoFiles, scene: "SimulatedRun", rate: float) -> int:
    from stl_conformal_ros.demo.console import LEGEND, Console
    from stl_conformal_ros.demo.loopback import private_domain
    from stl_conformal_ros.demo.processes import node_process
    from stl_conformal_ros.nodes.running import ros_context, spin

    nodes = files.live_parameters(rate)
    with private_domain() as domain, ExitStack() as stack:
        os.environ["ROS_LOG_DIR"] = str(files.folder.resolve() / "ros_log")
        _log.info(
            "Starting the nodes (%s) on this computer only, in DDS domain %d.",
            ", ".join(nodes),
            domain,
        )
        stack.enter_context(ros_context())
        console = Console(min(recording.times[0] for recording in scene.recordings))
        running: dict[str, Popen[bytes]] = {}

        def start(name: str) -> None:
            log = files.folder / f"{name}.log"
            running[name] = stack.enter_context(node_process(name, nodes[name], log))

        def some_node_ended() -> bool:
            return any(process.poll() is not None for process in running.values())

        start("monitor")
        start("planner")
        # The player comes last, so that the console misses nothing.
        interrupt = spin(console, until=lambda: console.connected or some_node_ended())
        if not interrupt:
            print(LEGEND, flush=True)
            start("player")
            interrupt = spin(console, until=some_node_ended)
        if interrupt:
            return 128 + interrupt
        for name, process in running.items():
            if process.poll() is not None and (process.returncode or name != "player"):
                raise UserError(f"The {name} ended early. See {files.folder / f'{name}.log'}.")
    keepers = console.seen - scene.breakers
    print(
        f"\nAlerts on {len(console.alerted & scene.breakers)} of {len(scene.breakers)} "
        f"rule-breakers, and on {len(console.alerted & keepers)} of {len(keepers)} others."
    )
    if leads := ", ".join(f"{seconds:.1f} s" for seconds in console.warning_times()):
        print(f"Warning before each break: {leads}.")
    print(f"Next: stl-conformal report {files.model} {files.live_bag} --out report.html")
    return 0

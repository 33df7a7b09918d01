"""One monitor tick beside release 0.2.0's, each with the model that it learns from VRU."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.public_data import hold_out
from benchmarks.releases import CHECKOUT, environment_for, unpack
from benchmarks.timing import row
from stl_conformal_ros.readers import write_table

ROUNDS, TICKS_PER_ROUND, WARM_UP, OLD_AGE = 100, 10, 20, 5000
ONE_CORE = {"OMP_NUM_THREADS": "1"}


def seconds_per_tick(folder, *contenders):
    """Time each (source, model, agents, kind, warm-up) in a process of its own, in turns."""
    # Shared cores differ in speed from moment to moment, so all get the same one.
    core = {min(os.sched_getaffinity(0))}
    with ExitStack() as stack:
        processes = []
        for source, model, *more in contenders:
            command = [
                sys.executable,
                CHECKOUT / "benchmarks/ticker.py",
                model,
                "unseen.csv",
                *map(str, more),
            ]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            environment = environment_for(source) | ONE_CORE
            processes.append(
                stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment, **pipes))
            )
            os.sched_setaffinity(processes[-1].pid, core)
            float(processes[-1].stdout.readline())

        def one_round(process):
            print(TICKS_PER_ROUND, file=process.stdin, flush=True)
            return float(process.stdout.readline()) / TICKS_PER_ROUND

        return np.mean([list(map(one_round, processes)) for _ in range(ROUNDS)], axis=0).tolist()


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for table, agents in zip(("given.csv", "unseen.csv"), hold_out("VRU", 0), strict=True):
            write_table(folder / table, agents)
        (folder / "empty.yaml").write_text("{}")
        ours, theirs = (CHECKOUT, "ours.model"), (unpack("0.2.0", folder), "theirs.model")
        for source, model in ours, theirs:
            learn = [
                sys.executable,
                "-m",
                "stl_conformal_ros",
                "learn",
                "empty.yaml",
                "given.csv",
                "--out",
                model,
            ]
            subprocess.run(
                learn, cwd=folder, env=environment_for(source), capture_output=True, check=True
            )

        def beside_theirs(work, contender, agents):
            load = agents, "traffic", WARM_UP
            return row(
                work, "0.2.0", *seconds_per_tick(folder, (*contender, *load), (*theirs, *load))
            )

        by_age = seconds_per_tick(
            folder, *((*ours, 100, "pacing", age) for age in (OLD_AGE, WARM_UP))
        )
        return [
            beside_theirs("100 agents", ours, 100),
            beside_theirs("100 agents, with 0.2.0's model", (CHECKOUT, theirs[1]), 100),
            beside_theirs("10 agents", ours, 10),
            beside_theirs("1,000 agents", ours, 1000),
            row(f"100 agents, {OLD_AGE:,} steps old", "young", *by_age),
        ]

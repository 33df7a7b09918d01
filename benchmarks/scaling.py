"""The `learn` command beside release 0.1.0's, and on ever more tracks."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.public_data import FOLDER, TABLES, recordings
from benchmarks.releases import CHECKOUT, environment_for, unpack
from benchmarks.timing import median_seconds, row
from stl_conformal_ros.demo import warehouse
from stl_conformal_ros.readers import write_table

WAREHOUSE_COUNTS = (1500, 15_000, 150_000)
# A child's peak memory counts its parent's at the fork, so it reports its own.
LEARN = (
    "import sys; from stl_conformal_ros.cli.main import main; code = main(sys.argv[1:]);"
    "print(*(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line));"
    "sys.exit(code)"
)


def copies_of(originals, count, every=1):
    """Return the recordings again and again, each a little aside and after all that came before."""
    rng, copies = np.random.default_rng(0), []
    span = np.ptp(np.concatenate([each.times for each in originals])) + 60
    for number in range(count):
        repeat, place = divmod(number, len(originals))
        original = originals[place]
        signals = {n: (original.signals[n][::every] + rng.normal(0, 0.05)).round(3) for n in "xy"}
        times = original.times[::every] + repeat * span
        copies.append(replace(original, agent=str(number), times=times, signals=signals))
    return copies


def learn_from(config, data, folder, source=CHECKOUT):
    """Return the seconds and the peak megabytes that the command takes."""
    command = [sys.executable, "-c", LEARN, "learn", config, data, "--out", "model"]
    environment = environment_for(source)
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1000


def beside_first_release(configs, folder):
    first = unpack("0.1.0", folder)
    for label, config in configs.items():
        ours = partial(learn_from, config, FOLDER / TABLES["VRU"], folder)
        times = median_seconds(ours, partial(ours, first), repeats=3)
        yield row(f"VRU, {label}", "0.1.0", *times, unit="s")


def on_ever_more(name, config, sets, folder):
    runs = []
    for tracks in sets:
        write_table(folder / "tracks.csv", tracks)
        runs.append((len(tracks), *learn_from(config, "tracks.csv", folder)))
    for (_, before, _), (count, seconds, megabytes) in pairwise(runs):
        work = f"{name}, {count:,} tracks, in {megabytes:,.0f} MB"
        yield row(work, "a tenth", seconds, before, unit="s")


def run():
    vru = recordings("VRU")
    simulated = warehouse.simulate(WAREHOUSE_COUNTS[0], breaker_share=0.01).recordings
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (empty := folder / "empty.yaml").write_text("{}")
        (drawn := folder / "warehouse.yaml").write_text(warehouse.CONFIG_TEXT)
        configs = {"empty config": empty, "drawn regions": FOLDER / "vru.yaml"}
        vru_sets = (copies_of(vru, times * len(vru)) for times in (1, 10))
        warehouse_sets = (copies_of(simulated, count, every=2) for count in WAREHOUSE_COUNTS)
        return [
            *beside_first_release(configs, folder),
            *on_ever_more("VRU", empty, vru_sets, folder),
            *on_ever_more("warehouse", drawn, warehouse_sets, folder),
        ]

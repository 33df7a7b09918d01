"""Write the models that pin a format, and the intervals and zones that they give.

    python test/model/write_fixtures.py FORMAT

Run it once, with the release that introduces FORMAT. It never overwrites a file, and it uses the
command line alone, so an old release can also add what is missing for its own format.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / "released_models"
CONFIGS = {
    # A written rule, with an area that has a hole, two measures, and promised warnings.
    "knn": """
        predictor: knn
        regions:
          lane: {area: [[[-5, -2], [40, -2], [40, 2], [-5, 2]], [[7, -1], [9, -1], [8, 0]]]}
        formula: always(inside(lane)) and always(distance() > 0.01 or dwell() < 9)
        alerts: {when: soon, warn_share: 0.7}
    """,
    # A learned rule.
    "network": """
        predictor: network
        search: {iterations: 30}
    """,
}


def walkers_table(count=120):
    """Return a CSV of people who sway along a lane."""
    rng, lines = np.random.default_rng(0), ["agent,time,x,y,class"]
    for number in range(count):
        steps = int(rng.integers(12, 25))
        x = rng.uniform(0, 10) + np.cumsum(rng.normal(0.2, 0.02, steps))
        y = rng.uniform(-1, 1) + np.cumsum(rng.normal(0, 0.12, steps))
        for step in range(steps):
            time = 0.6 * number + 0.2 * step
            lines.append(f"{number},{time:.1f},{x[step]:.3f},{y[step]:.3f},person")
    return "\n".join(lines)


def run(*words):
    subprocess.run([sys.executable, "-m", "stl_conformal_ros", *map(str, words)], check=True)


def write(version, scratch):
    (scratch / "walkers.csv").write_text(walkers_table())
    for kind, config in CONFIGS.items():
        name = f"format{version}_{kind}"
        model = FOLDER / f"{name}.model"
        if not model.exists():
            (scratch / "config.yaml").write_text(config)
            run("learn", scratch / "config.yaml", scratch / "walkers.csv", "--out", model)
        outputs = {"--out": FOLDER / f"{name}.csv"}
        if version > 1:
            outputs["--zones"] = FOLDER / f"{name}_zones.csv"
        for option, path in outputs.items():
            if not path.exists():
                run("replay", model, FOLDER / "tracks.csv", option, path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(int(sys.argv[1]), Path(folder))

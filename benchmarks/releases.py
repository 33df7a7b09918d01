"""Earlier releases, unpacked from this clone's history, to run beside today's code."""

import os
import subprocess
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
COMMITS = {"0.1.0": "dbe2478", "0.2.0": "1fa01c5"}


def unpack(release, folder):
    """Return the path of the release's source, in the folder."""
    archive = ["git", "-C", CHECKOUT, "archive", COMMITS[release], f"--prefix={release}/"]
    tar = subprocess.run(archive, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x"], input=tar, cwd=folder, check=True)
    return Path(folder, release)


def environment_for(source):
    """Return the environment in which a child process imports the package from this path."""
    return os.environ | {"PYTHONPATH": str(source)}

"""Build a message package against the ROS wheels of the running virtual environment."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path, help="the folder with package.xml")
    parser.add_argument("--prefix", default=sys.prefix, help="where to install it")
    arguments = parser.parse_args()
    missing = [tool for tool in ("cmake", "make", "c++") if not shutil.which(tool)]
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append("Python.h")
    if missing:
        print(
            f"Cannot build {arguments.package} without {', '.join(missing)}. "
            "On Debian or Ubuntu: apt install cmake g++ make python3-dev",
            file=sys.stderr,
        )
        return 2
    _repair_include_folders()
    return _build(arguments.package, arguments.prefix)


def _repair_include_folders() -> None:
    """Replace the include folders of the machine that built the wheels by this machine's."""
    for export in Path(sys.prefix, "share").glob("*/cmake/*generator_pyExport.cmake"):
        text = export.read_text()
        repaired = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', lambda _: np.get_include(), text)
        repaired = re.sub(r'/opt/python/[^;"]*', lambda _: sysconfig.get_path("include"), repaired)
        if repaired != text:
            export.write_text(repaired)


def _build(package: Path, prefix: str) -> int:
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    options = [
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    with tempfile.TemporaryDirectory() as build:
        for step in (
            ["-S", str(package), "-B", build, *options],
            ["--build", build, "--parallel", str(os.cpu_count() or 1)],
            ["--install", build],
        ):
            done = subprocess.run(["cmake", *step], env=environment, capture_output=True, text=True)
            if done.returncode:
                print(done.stdout, done.stderr, sep="\n", file=sys.stderr)
                return done.returncode
    return 0


if __name__ == "__main__":
    sys.exit(main())

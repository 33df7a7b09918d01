import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stl_conformal_ros import __version__


@pytest.mark.slow
def test_after_the_readmes_colcon_build_the_command_is_on_the_path(tmp_path):
    pytest.importorskip("colcon_ros", reason="colcon comes with a ROS install")
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "docs", "test")
    shutil.copytree(Path(__file__).parents[2], tmp_path / "src/stl_conformal_ros", ignore=unwanted)
    script = (
        f"'{sys.executable}' -m colcon build && source install/setup.bash"
        " && command -v stl-conformal && stl-conformal --version"
    )
    printed = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, text=True)
    path, version = printed.splitlines()[-2:]
    assert path.startswith(str(tmp_path)) and version == __version__

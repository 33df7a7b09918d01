import importlib.util
import shutil
from contextlib import ExitStack

import pytest
from live_cases import warehouse_model

from stl_conformal_ros.demo.loopback import private_domain
from stl_conformal_ros.model import save_model


def pytest_pycollect_makemodule(module_path, parent):
    if importlib.util.find_spec("rclpy") is None:
        return _Skipped.from_parent(parent, path=module_path)


class _Skipped(pytest.File):
    def collect(self):
        pytest.skip("rclpy is not installed; `make test` installs it")


@pytest.fixture(scope="session")
def saved_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "warehouse.model"
    save_model(warehouse_model(), path)
    return path


@pytest.fixture
def model_file(saved_model, tmp_path_factory):
    """A copy for each test, since a monitor keeps its adaptation beside its model."""
    return shutil.copy(saved_model, tmp_path_factory.mktemp("site") / saved_model.name)


@pytest.fixture
def loopback(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")  # as Humble's messages always do
    with private_domain():
        yield


@pytest.fixture
def rig(loopback, tmp_path, model_file):
    from live_rig import Rig

    from stl_conformal_ros.nodes.running import ros_context

    with ros_context(), ExitStack() as stack:
        yield Rig(stack, tmp_path, model_file)

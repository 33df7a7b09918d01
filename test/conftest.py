import logging
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

LONGEST_TESTS = (
    "test_every_command_and_all_python_runs",
    "test_memory_stays_flat_over_a_million_samples",
    "test_the_demo_learns_a_rule_and_alerts_on_every_breaker",
)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which are not ours to ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("STL_CONFORMAL_DATA", default))
    if not folder.is_dir():
        pytest.skip("no public data sets here; set STL_CONFORMAL_DATA to their folder")
    return folder


@pytest.fixture
def run(capsys, monkeypatch):
    """Run the command in this process, and leave logging and signals as they were."""
    from stl_conformal_ros.cli.main import main

    logger = logging.getLogger("stl_conformal_ros")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run_verb(*words, expect=0):
        assert main([str(word) for word in words]) == expect
        return capsys.readouterr()

    yield run_verb
    logger.setLevel(logging.NOTSET)


def pytest_collection_modifyitems(items):
    """Keep all cores busy to the end.

    A worker must not end with a long test alone. The node's tests mostly wait, so one worker takes
    them while the others compute.
    """
    items.sort(key=lambda item: (item.name not in LONGEST_TESTS, item.path.parent.name != "nodes"))

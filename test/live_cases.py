"""What the tests of the live monitor share. Nothing here needs ROS."""

import functools

from stl_conformal_ros.config import Config
from stl_conformal_ros.demo.warehouse import REGIONS, TRUE_RULE, simulate
from stl_conformal_ros.learning import learn
from stl_conformal_ros.monitoring import Assessment, Status
from stl_conformal_ros.readers import Dataset
from stl_conformal_ros.readers.messages.marker_bytes import MarkerTemplate, marker_array_bytes

ON_WALKWAY = (12.0, 3.5)
IN_AISLE = (12.0, 0.0)
DEMO_RULE = (
    "always(dwell() < 8) and always(pace() < 2.8)"
    " and (is(forklift) implies always(inside(lane) or inside(bay)))"
    " and (is(worker) implies always(inside(walkway) or inside(office) or inside(canteen)))"
)


@functools.cache
def warehouse_model():
    recordings = simulate(300, breaker_share=0.01).recordings
    return learn(
        Config(regions=REGIONS, formula=TRUE_RULE, predictor="network"),
        Dataset(recordings, frame="map"),
    )


@functools.cache
def demo_model():
    """Return a model of the rule that the demo learns, which has clauses on standing and speed."""
    config = Config(regions=REGIONS, formula=DEMO_RULE, predictor="network")
    return learn(config, Dataset(simulate(200).recordings, frame="map"))


def walking(seconds):
    """Return where a well-behaved worker is, for up to 17 seconds."""
    return (0.5 + 1.3 * seconds, 3.5)


def marker_bytes(seconds, workers, frame="map"):
    """Serialize a MarkerArray of workers, given as {number: (x, y)}."""
    markers = [(_template(frame, number), x, y) for number, (x, y) in workers.items()]
    return marker_array_bytes(round(seconds * 1e9), markers)


@functools.lru_cache(maxsize=4096)
def _template(frame, number):
    return MarkerTemplate(frame, "worker", number, "")


def step_of(agent, status, **fields):
    step = Assessment(agent, "", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, Status(status), "", False)
    return step._replace(**fields)

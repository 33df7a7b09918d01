"""Real trackers on robots and a car, whose recordings last from seconds to a few minutes."""

import logging

from benchmarks.public_data import earlier_and_later, recordings
from stl_conformal_ros import UserError, evaluate, learn
from stl_conformal_ros.reporting.warnings import warnings_of

NAMES = ("kitti_0016", "jrdb_hallway", "kitti_0019", "jrdb_plaza", "lcas")


def one_run(name):
    given, later = earlier_and_later(recordings(name), 0.7)
    try:
        model = learn({}, given)
    except UserError as error:
        return {"recording": name, "`learn` says": str(error).partition(":")[0].lower()}
    alerted = evaluate(model, later).alerted
    is_short = any("too short" in warning for warning in warnings_of(model))
    return {
        "recording": name,
        "seconds": f"{model.training.recorded_seconds:.0f}",
        "`learn` says": "too short" if is_short else "",
        "later tracks alerted": f"{alerted.count} of {alerted.total}",
    }


def run():
    logging.disable(logging.WARNING)
    return list(map(one_run, NAMES))

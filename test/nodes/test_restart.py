"""What a real monitor keeps when it is killed."""

import json
from functools import partial

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from live_cases import IN_AISLE, ON_WALKWAY
from live_rig import needed

from stl_conformal_ros import Monitor, load_model
from stl_conformal_ros.readers import DataError, read_data

RISE = "rise of the correction"


def test_a_killed_monitor_keeps_its_adaptation_and_its_record(rig, model_file, tmp_path, run):
    folder = tmp_path / "record"
    state_file = model_file.with_name("warehouse.model.stl_monitor.state.json")
    parameters = {"record.folder": folder}

    def recorded_ids():
        try:
            return {each.agent for each in read_data(folder).recordings}
        except DataError:
            return set()

    def saved_rise():
        offsets = json.loads(state_file.read_text())["offsets"]
        return f"{max(v[0] for name, v in offsets.items() if 'misses' in name):.3f}"

    monitor = rig.start_monitor(parameters)
    rig.until_flag("stop", False, rig.step)
    rig.listen_to_intervals()
    # Twelve workers leave the walkway, which their first intervals did not foresee.
    for step in range(40):
        place = {n: (5 + n + 0.13 * step, min(3.5, 6 - 0.15 * step)) for n in range(12)}
        rig.next_on("intervals", meanwhile=partial(rig.step, place))
    rig.until_counted("finished tracks", 12, rig.step)
    rig.until_flag("stop", False, rig.step)
    rig.next_on("/diagnostics", meanwhile=rig.step)
    rise, workers = rig.health[RISE], {f"worker/{n}" for n in range(12)}
    assert float(rise) > 0 and (rig.health["adapt"], rig.health["record"]) == ("True", "on")
    rig.until(lambda: saved_rise() == rise and workers <= recorded_ids(), rig.step)
    monitor.kill()
    assert rig.exit_code(monitor) == -9

    def log():
        return rig.log_of(monitor)

    def is_unchanged():
        rig.next_on("/diagnostics", meanwhile=rig.step)
        rig.until(lambda: rig.health.get("finished tracks") == "0", rig.step)
        return rig.health[RISE] == rise

    monitor = rig.start_monitor(parameters)
    assert is_unchanged()
    state_file.unlink()  # a reload and a pause need no file
    assert rig.call("load_model", needed("stl_conformal_msgs/srv/LoadModel")).success
    assert is_unchanged()
    for label in ("deactivate", "activate"):
        assert rig.call("change_state", ChangeState, transition=Transition(label=label)).success
    assert is_unchanged()
    stray = partial(rig.step, {50: IN_AISLE})
    rig.until(lambda: "Stop for an agent: worker/50 is violated. Without" in log(), stray)
    rig.until(lambda: "The stop is over" in log().split("worker/50")[-1], rig.step)
    monitor.terminate()
    assert rig.exit_code(monitor) == 0 and state_file.exists()

    assert workers | {"worker/50"} <= recorded_ids()
    answer = run(
        "report", model_file, folder, "--since", "10min", "--out", tmp_path / "why.html"
    ).out
    answer = " ".join(answer.split())
    assert "worker/50 is violated" in answer and "worker/3 is violated" in answer
    assert answer.count("breaks off") == 1 and "has shut down" in answer


def test_bad_places_warn_and_stop_nothing_and_the_doctor_writes_nothing(rig, model_file):
    site, folder = model_file.parent, model_file.with_name("record")
    doctor = rig.start_doctor({"record.folder": folder}, seconds=1)
    _, report = rig.verdict_of(doctor, rig.step)
    assert "Listening" in report and list(site.iterdir()) == [model_file]

    folder.touch()
    monitor = rig.start_monitor({"record.folder": folder, "adapt_state": folder / "state.json"})
    walker = partial(rig.step, {1: ON_WALKWAY})
    rig.until(lambda: rig.health["level"] == 1 and "the record" in rig.health["message"], walker)
    rig.until_flag("stop", False, rig.step)
    rig.until(lambda: "would lose" in rig.health["adaptation state"], rig.step)
    rig.until(lambda: "would lose" in rig.log_of(monitor), rig.step)
    assert rig.log_of(monitor).count("Cannot write the record") == 1

    assert "Deactivate first" in rig.set_parameter("adapt", False).reason
    assert rig.call("change_state", ChangeState, transition=Transition(label="deactivate")).success
    assert "true, false or auto" in rig.set_parameter("adapt", "maybe").reason
    assert rig.set_parameter("adapt", False).successful
    assert rig.set_parameter("record.folder", str(site / "other")).successful
    assert rig.call("change_state", ChangeState, transition=Transition(label="activate")).success
    rig.until(lambda: float(rig.health.get("record (MB)", 0)) > 0, walker)
    assert (rig.health["adapt"], rig.health["record"]) == ("False", "on")


def test_an_adaptation_that_has_gone_far_asks_for_a_person(rig, model_file, tmp_path):
    state = Monitor(load_model(model_file), adapt=True).adaptation.state()
    state["offsets"]["unfamiliar"][0] = 100.0
    (tmp_path / "far.json").write_text(json.dumps(state))
    rig.start_monitor({"adapt_state": tmp_path / "far.json"})
    rig.until(lambda: "learn again" in rig.health["message"], rig.step)
    assert rig.health["level"] == 1 and rig.set_parameter("adapt_limit", 0.5).successful

"""The adaptation's state over reloads and restarts."""

import json
import os
import threading
import time
from pathlib import Path

import pytest
from live_cases import warehouse_model

from stl_conformal_ros import UserError, load_model
from stl_conformal_ros.config.schema import from_plain
from stl_conformal_ros.live.adaptation_store import AdaptationStore, state_path
from stl_conformal_ros.live.options import MonitorOptions
from stl_conformal_ros.live.supervisor import Supervisor
from stl_conformal_ros.monitoring.adaptation import Adaptation, TrackResult
from stl_conformal_ros.readers import TransformBuffer

RELEASED = Path(__file__).parents[1] / "model" / "released_models"


def fresh(model=None):
    return Adaptation(model or warehouse_model(), adapt=True)


def moved(adaptation):
    before = adaptation.state()
    adaptation.update(TrackResult(0, True, None, True, True), 1)
    assert adaptation.state() != before
    return adaptation.state()


def started(path, model=None):
    store, adaptation = AdaptationStore(), fresh(model)
    store.attach(adaptation, path)
    return store, adaptation


def tick_until(store, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        store.tick(1000 * time.monotonic())
        time.sleep(0.002)


@pytest.mark.parametrize(
    ("given", "newest", "older"),
    [({}, True, False), ({"adapt": True}, True, True), ({"adapt": "off"}, False, False)],
)
@pytest.mark.slow
def test_only_the_newest_format_adapts_unasked(given, newest, older):
    options = from_plain(MonitorOptions, given)
    models = warehouse_model(), load_model(RELEASED / "format2_knn.model")
    assert [Supervisor(m, options, TransformBuffer()).adapts for m in models] == [newest, older]


def test_the_file_is_named_after_the_model_and_the_node(tmp_path):
    def path_for(given):
        options = from_plain(MonitorOptions, {"model": "/m/site.model", "adapt_state": given})
        return state_path(options, "/robot1/stl_monitor")

    name = "site.model.robot1.stl_monitor.state.json"
    assert path_for("") == Path("/m", name) and path_for(str(tmp_path)) == tmp_path / name
    assert path_for("/new/") == Path("/new", name) and path_for("/s.json") == Path("/s.json")
    assert path_for("none") is path_for(False) is None
    with pytest.raises(UserError, match=r"must be a \.json file"):
        path_for("/m/site.model")


def test_a_reload_and_a_restart_go_on_and_another_model_does_not(tmp_path, caplog):
    path = tmp_path / "new" / "state.json"
    store, first = started(path)
    state = moved(first)
    store.attach(second := fresh(), path)
    assert second.state() == state
    state = moved(second)
    store.close()
    store, third = started(path)
    assert third.state() == state and "aside" not in caplog.text

    other = load_model(RELEASED / "format2_knn.model")
    store.attach(fourth := fresh(other), path)
    store.close()
    assert json.loads(path.read_text()) == fourth.state() == fresh(other).state()
    assert json.loads(path.with_suffix(".json.old").read_text()) == state
    assert "of another model" in caplog.text


def test_a_spell_without_adapting_does_not_undo_the_file(tmp_path):
    store, first = started(path := tmp_path / "state.json")
    state = moved(first)
    store.attach(Adaptation(warehouse_model(), adapt=False), None)
    tick_until(store, path.exists)
    store.attach(again := fresh(), path)
    store.close()
    assert again.state() == state


def test_damaged_files_are_set_aside_and_none_overwrites_another(tmp_path, caplog):
    path, whole = tmp_path / "state.json", json.dumps(fresh().state()).encode()
    contents = [b"", whole[:-9], b"\xff\xfe\0", b"null", b"[1]", whole.replace(b"0.0", b"NaN")]
    for content in contents:
        path.write_bytes(content)
        store, adaptation = started(path)
        store.close()
        assert adaptation.state() == fresh().state() == json.loads(path.read_text())
    assert [old.read_bytes() for old in sorted(tmp_path.glob("*.old*"))] == contents
    assert caplog.text.count("is damaged") == len(contents)


def test_a_place_that_cannot_be_written_gives_one_warning_and_is_tried_again(tmp_path, caplog):
    (obstacle := tmp_path / "folder").touch()
    store, adaptation = started(obstacle / "state.json")
    attempts = iter(range(30))
    tick_until(store, lambda: caplog.text and next(attempts, None) is None)
    assert caplog.text.count("Set 'adapt_state' to a writable folder") == 1
    state = moved(adaptation)
    obstacle.unlink()
    tick_until(store, lambda: store.status == str(obstacle / "state.json"))
    store.close()
    assert json.loads((obstacle / "state.json").read_text()) == state


def test_a_disk_that_hangs_holds_up_no_tick_and_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path, hangs, freed = tmp_path / "state.json", threading.Event(), threading.Event()
    store, adaptation = started(path)
    tick_until(store, path.exists)
    monkeypatch.setattr(os, "fsync", lambda _: (hangs.set(), freed.wait()))
    tick_until(store, lambda: moved(adaptation) and hangs.is_set())
    state = moved(adaptation)
    store.tick(2000 * time.monotonic())
    assert json.loads(path.read_text()) == fresh().state()
    freed.set()
    store.close()
    tick_until(store, lambda: json.loads(path.read_text()) == state)

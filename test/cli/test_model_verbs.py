import csv
import json
import signal
import subprocess
import sys

import pytest
import yaml
from walk_cases import LANE, lane_model, walks

from stl_conformal_ros import load_model, save_model
from stl_conformal_ros.readers import write_bag, write_table

COMMAND = [sys.executable, "-m", "stl_conformal_ros"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lane.yaml").write_text(yaml.safe_dump(LANE | {"predictor": "knn"}))
    write_table(tmp_path / "old.csv", walks(60, 10))
    write_table(tmp_path / "new.csv", walks(30, 11))
    save_model(lane_model(), tmp_path / "model")
    return tmp_path


@pytest.fixture
def output(run):
    return lambda *words: run(*words).out


@pytest.mark.slow
def test_learn_replay_and_robustness_agree(folder, output):
    write_bag(folder / "bag", walks(60, 10))
    learned = json.loads(output("learn", "lane.yaml", "bag", "--out", "m", "--json"))
    printed = output("robustness", learned["formula"], "new.csv", "--config", "lane.yaml")
    output("replay", "m", "new.csv", "--out", "rows.csv")
    rows = list(csv.DictReader((folder / "rows.csv").read_text().splitlines()))
    assert list(rows[0]) == ["agent", "time", "lower", "upper", "status", "robustness"]
    assert len(rows) == sum(len(each.times) for each in walks(30, 11))
    truths = {row["agent"]: row["robustness"] for row in csv.DictReader(printed.splitlines())}
    assert {row["agent"]: row["robustness"] for row in rows} == truths


@pytest.mark.slow
def test_learn_prints_one_screen_and_the_rest_on_request(folder, run, output):
    brief = output("learn", "lane.yaml", "old.csv", "--out", "my model")
    assert "Verdict:" in brief and "stl-conformal report 'my model'" in brief
    assert LANE["formula"] in brief and "| | inside(lane)" not in brief
    printed = " ".join(output("inspect", "my model", "--verbose").split())
    assert LANE["formula"] in printed
    assert "| | inside(lane)" in printed
    assert "Every agent stays inside lane." in printed
    assert "With probability at least 90%" in printed
    assert "fitted on 34 of these 60" in run("evaluate", "my model", "old.csv").err


def test_evaluate_ends_with_a_verdict_on_the_given_tracks(folder, output):
    write_table(folder / "wild.csv", walks(150, 12, sway=3))
    write_table(folder / "calm.csv", walks(150, 13, sway=0.3))
    wild, calm = (
        " ".join(output("evaluate", "model", name).split("Verdict: ")[1].split())
        for name in ("wild.csv", "calm.csv")
    )
    assert wild.startswith("Not fit to deploy FAILED Intervals") and "ok Intervals" in calm


def test_evaluate_gives_strict_json(folder, output):
    figures = json.loads(
        output("evaluate", "model", "new.csv", "--json"), parse_constant=pytest.fail
    )
    missed = figures["missed_tracks"]
    assert figures["tracks"] == missed["total"] == 30
    assert missed["low"] <= missed["share"] < missed["high"]


@pytest.mark.slow
def test_recalibrate_keeps_the_rule_and_export_prints_it(folder, output):
    output("recalibrate", "model", "new.csv", "--out", "again")
    again = load_model(folder / "again")
    assert (again.formula, again.calibration.counts) == (LANE["formula"], [30])
    assert "(always (speed < 6.0))" in output("export", "again")


@pytest.mark.parametrize(
    ("config", "data", "message"),
    [
        ("", "absent.csv", "absent.csv"),
        ("source: {topic: /trax}", "bag", "/tracks"),
        (
            "formula: always(inside(lame))\nregions: {lane: {box: [0,0,1,1]}}",
            "old.csv",
            "mean 'lane'",
        ),
        ("formula: always(height < 2)", "old.csv", "unknown signal 'height'"),
        ("", "new.csv", "needs at least 45 tracks"),
        ("alpha: [0.1", "old.csv", "line"),
        ("alhpa: 0.1", "old.csv", "Did you mean 'alpha'"),
        ("alpha: 10", "old.csv", "between 0 and 1"),
        ("predictor: knm", "old.csv", "Did you mean 'knn'"),
    ],
)
@pytest.mark.slow
def test_bad_input_gets_one_message_and_leaves_the_model(folder, run, config, data, message):
    (folder / "bad.yaml").write_text(config)
    write_bag(folder / "bag", walks(2, 0))
    before = (folder / "model").read_bytes()
    result = run("learn", "bad.yaml", data, "--out", "model", expect=2)
    assert result.out == "" and result.err.count("error:") == 1
    assert message in result.err
    assert (folder / "model").read_bytes() == before


def test_an_input_is_never_overwritten(folder):
    command = [*COMMAND, "replay", "model", "new.csv", "--out", "new.csv"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 2
    assert "also an input" in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_ends_learning_quietly_and_writes_nothing(folder, number):
    (folder / "slow.yaml").write_text("search: {iterations: 10000}")
    before = sorted(folder.iterdir())
    with subprocess.Popen(
        [*COMMAND, "learn", "slow.yaml", "old.csv", "--out", "m"],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        next(line for line in process.stderr if "Searching" in line)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 128 + number
    assert sorted(folder.iterdir()) == before

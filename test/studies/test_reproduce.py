import argparse
import json
import subprocess
import sys

import numpy as np
import pytest

from stl_conformal_ros.cli import reproduce
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.stl import parse
from stl_conformal_ros.studies.tables import format_report, summarize
from stl_conformal_ros.studies.trial import TrialResult
from stl_conformal_ros.studies.variants import METRICS, NO_INTERVALS


@pytest.mark.slow
def test_one_trial_gives_every_row_and_the_figure(tmp_path):
    words = ["reproduce", "--trials", "1", "--json", "--figure", str(tmp_path / "f.png")]
    command = [sys.executable, "-m", "stl_conformal_ros", *words]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    rows = {row["name"]: row for row in json.loads(result.stdout)}
    assert list(rows) == [
        *("genetic", "monte_carlo", "grammatical", "cross_entropy", "exact"),
        *("linear_loss", "no_trivial_penalty", "no_intervals"),
    ]
    for row in rows.values():
        assert set(METRICS) <= set(row)
        assert row["error_rate"] == pytest.approx(0.1, abs=0.064)  # three standard deviations
        assert row["mean_upper"] - row["mean_lower"] == pytest.approx(row["width"])
    assert rows["no_intervals"]["error_rate_raw"] is None
    assert rows["genetic"]["score"] <= rows["exact"]["score"]
    assert [path.name for path in tmp_path.iterdir()] == ["f.png"]
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_has_means_two_sigma_and_the_papers_figures():
    outcomes = [
        TrialResult(
            parse("x > 0"), 0.0, dict.fromkeys(METRICS, value) | {"error_rate_raw": None}, None
        )
        for value in np.array([0.1, 0.2, 0.3])
    ]
    rows = {"no_intervals": summarize(NO_INTERVALS, outcomes)}
    lines = format_report({"Ablations": [NO_INTERVALS]}, rows).splitlines()
    assert lines[2].split()[:4] == ["no_intervals", "-", "0.200", "+-0.200"]
    assert lines[3].split()[:4] == ["paper", "-", "0.101", "+-0.045"]
    assert lines[-1] == "no_intervals: x > 0  (3 of 3)"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--trials", "0"], "--trials"),
        (["--seed", "-1"], "--seed"),
        (["--figure", "f.txt"], ".png"),
        (["--figure", "missing/f.png"], "no folder"),
        (["--vru", "missing"], "pedestrians and cyclists"),
    ],
)
def test_mistakes_are_refused_before_any_trial(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("stl_conformal_ros.studies.trial.run_trial")
    parser = argparse.ArgumentParser()
    reproduce.add_arguments(parser)
    with pytest.raises(UserError, match=cause):
        reproduce.run(parser.parse_args(words))

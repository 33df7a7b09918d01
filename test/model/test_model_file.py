import csv
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from walk_cases import lane_model, walks

from stl_conformal_ros import UserError, load_model, replay, save_model
from stl_conformal_ros.model import ModelError, is_model_file
from stl_conformal_ros.model.file import FORMAT_VERSION
from stl_conformal_ros.reporting.summary import describe_model

FIXTURES = Path(__file__).parent / "released_models"
RECORDINGS = walks(5, 1, sway=2)


@pytest.fixture
def saved(tmp_path):
    save_model(lane_model(), tmp_path / "model")
    return tmp_path / "model"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("predictor", ["network", "knn"])
@pytest.mark.slow
def test_a_model_comes_back_whole(tmp_path, predictor):
    model = lane_model(predictor=predictor)
    save_model(model, tmp_path / "first")
    loaded = load_model(tmp_path / "first")
    save_model(loaded, tmp_path / "second")
    assert (loaded.config, loaded.training) == (model.config, model.training)
    assert list(replay(loaded, RECORDINGS)) == list(replay(model, RECORDINGS))
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("kind", ["network", "knn"])
@pytest.mark.slow
def test_every_released_format_still_gives_the_intervals_it_gave(version, kind):
    model = load_model(FIXTURES / f"format{version}_{kind}.model")
    with (FIXTURES / f"format{version}_{kind}.csv").open() as file:
        expected = list(csv.DictReader(file))
    rows = list(replay(model, FIXTURES / "tracks.csv"))
    assert [row.status for row in rows] == [row["status"] for row in expected]
    for end in ("lower", "upper"):
        assert [getattr(r, end) for r in rows] == pytest.approx([float(r[end]) for r in expected])
    assert model.formula in describe_model(model)


@pytest.mark.parametrize("version", range(2, FORMAT_VERSION + 1))
@pytest.mark.parametrize("kind", ["network", "knn"])
def test_every_released_format_still_gives_the_zones_it_gave(version, kind, run, tmp_path):
    name, out = f"format{version}_{kind}", tmp_path / "zones.csv"
    run("replay", FIXTURES / f"{name}.model", FIXTURES / "tracks.csv", "--zones", out)
    given, expected = (
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 8))
        for path in (out, FIXTURES / f"{name}_zones.csv")
    )
    assert len(expected) > 800 and given == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("release", "words"), [("99.0.0", "newer release"), ("0.1.0", "damaged")])
@pytest.mark.slow
def test_an_unknown_key_is_put_down_to_a_newer_release_if_one_wrote_it(saved, release, words):
    rewrite(saved, lambda document: document["model"]["config"].update(new_key=1))
    rewrite(saved, lambda document: document.update(written_by=release))
    with pytest.raises(ModelError, match=words):
        load_model(saved)


def test_a_newer_format_is_refused_as_such(saved):
    rewrite(saved, lambda document: document.update(version=FORMAT_VERSION + 1, model="new"))
    with pytest.raises(ModelError, match=r"newer.*Upgrade"):
        load_model(saved)


def test_a_missing_or_foreign_file_is_refused(tmp_path):
    with pytest.raises(ModelError, match="no model file"):
        load_model(tmp_path / "absent")
    (tmp_path / "table.csv").write_text("agent,time,x,y\n")
    assert not is_model_file(tmp_path / "table.csv")
    with pytest.raises(ModelError, match="not a model file"):
        load_model(tmp_path / "table.csv")


def test_a_predictor_that_is_not_installed_is_named(saved):
    rewrite(saved, lambda document: document["model"].update(predictor="os.system"))
    with pytest.raises(UserError, match=r"Unknown predictor 'os\.system'"):
        load_model(saved)


@pytest.mark.slow
def test_fuzzed_bytes_are_refused_or_change_nothing(saved):
    rng, whole = np.random.default_rng(0), saved.read_bytes()
    expected = list(replay(lane_model(), RECORDINGS[:1]))
    loaded = 0
    # The zip's own structures are at the two ends.
    for at in [*rng.integers(len(whole), size=40), *rng.integers(-1500, 100, size=160)]:
        damaged = bytearray(whole)
        damaged[at] ^= 1 << rng.integers(8)
        saved.write_bytes(damaged)
        with suppress(ModelError):
            assert list(replay(load_model(saved), RECORDINGS[:1])) == expected
            loaded += 1
        saved.write_bytes(whole[:at])
        with pytest.raises(ModelError):
            load_model(saved)
    assert expected and 10 < loaded < 190  # some bytes, such as dates, mean nothing


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_a_fuzzed_document_is_refused_or_gives_a_working_model(saved):
    rng, whole = np.random.default_rng(0), saved.read_bytes()
    junk = [None, -1, 0, 7, 10**30, 1e308, "", "O", "x", [], [0], [[1]], {}, {"a": 1}, True]

    def corrupt(node):
        key = (
            list(node)[rng.integers(len(node))]
            if isinstance(node, dict)
            else rng.integers(len(node))
        )
        if node[key] and isinstance(node[key], dict | list) and rng.random() < 0.9:
            corrupt(node[key])
        else:
            node[key] = junk[rng.integers(len(junk))]

    loaded = 0
    for _ in range(300):
        saved.write_bytes(whole)
        rewrite(
            saved, lambda document: corrupt(document[rng.choice(["model", "arrays"], p=[0.8, 0.2])])
        )
        with suppress(UserError):
            rows = list(replay(load_model(saved), RECORDINGS[:1]))
            assert rows and all(row.lower <= row.upper for row in rows)
            loaded += 1
    assert 10 < loaded < 290


@pytest.mark.slow
def test_a_zip_bomb_is_refused_under_a_cap_on_memory_and_time(saved):
    with (
        zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("arrays/bomb", "w") as member,
    ):
        for _ in range(300):
            member.write(bytes(1 << 20))
    script = (
        "import resource, sys; from stl_conformal_ros.model import load_model\n"
        "resource.setrlimit(resource.RLIMIT_CPU, (20, 20))\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + (64 << 20),) * 2)\n"
        "load_model(sys.argv[1])"
    )
    result = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True)
    assert "the limit for a model is 256 MiB" in result.stderr


def test_a_failed_write_leaves_the_old_model(saved, monkeypatch):
    before = saved.read_bytes()

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(UserError, match="No space left"):
        save_model(lane_model(predictor="knn"), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]

"""Past a limit comes a clear refusal, under a cap on memory and processor time."""

import gzip
import os
import struct
import subprocess
import sys

import pytest
from bag_cases import marker, markers, record

from stl_conformal_ros.config import load_config
from stl_conformal_ros.demo.warehouse import simulate
from stl_conformal_ros.learning.preparation import prepare, random_source
from stl_conformal_ros.readers import DataError, open_bag, read_data
from stl_conformal_ros.readers.bags import reader, storage
from stl_conformal_ros.readers.bags.mcap import MAGIC
from stl_conformal_ros.readers.tables import files

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from stl_conformal_ros.config import load_config
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.readers import read_tracks
try:
    read_tracks(sys.argv[2], load_config(sys.argv[1]))
except UserError as error:
    print(error)
"""
TABLE = b"agent,time,x,y\n"
ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25)
)
MERGES = "a0: &a0 {x: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(30)
)
CASES = {
    "aliases": (ALIASES, TABLE, "over 200,000 values"),
    "merges": (MERGES, TABLE, "over 200,000 values"),
    "nesting": ("a: " + "[" * 100_000, TABLE, "nested over 32 deep"),
    "config size": ("# " + "x" * 2**20, TABLE, "over 1 MiB"),
    "endless line": ("", gzip.compress(b"a" * 2**20) * 4000, "a line is over 262,144"),
    "steps": (
        "period: 0.001\ntracks: {gap: 9}",
        TABLE + b"".join(b"a,%d,0,0\n" % (8 * n) for n in range(20_000)),
        "the limit is 10,000,000",
    ),
    "steps in all": (
        "period: 0.001\ntracks: {gap: 9}",
        TABLE + b"".join(b"%d,%d,0,0\n" % (a, 9 * n) for a in range(30) for n in range(1001)),
        "270,000,000 steps in all",
    ),
    "rows": ("", gzip.compress(TABLE) + gzip.compress(b"a,0,0,0\n" * 2**17) * 2049, "of memory"),
    "stated size": (
        "",
        gzip.compress(TABLE * 2**18, 0)[:-4] + struct.pack("<I", 2**31 + 1),
        "over 2 GiB",
    ),
    "gap": ("tracks: {gap: 1e12}", TABLE + b"a,0,0,0\na,1,0,0\na,2,0,0\na,1e11,0,0\n", "limit"),
    "record length": ("", b"\x89MCAP0\r\n\x06" + struct.pack("<Q", 2**62) + bytes(64), "cut off"),
    "header length": ("", b"#ROSBAG V2.0\n" + b"\xff" * 64, "cut off"),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_quick_refusal(tmp_path, case):
    config, data, cause = CASES[case]
    (tmp_path / "config").write_text(config)
    (tmp_path / "data").write_bytes(data)
    command = [sys.executable, "-c", CAPPED, tmp_path / "config", tmp_path / "data"]
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    assert cause in subprocess.check_output(command, text=True, env=one_thread)


def test_a_table_stops_unpacking_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 300_000)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(TABLE + b"a,0,0,0\n" * 100_000))
    with pytest.raises(DataError, match="Split it"):
        read_data(tmp_path / "t.csv.gz")


def test_tables_that_fit_alone_are_refused_together(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "memory_for_data", lambda: 2e4)
    for name in "ab":
        (tmp_path / f"{name}.csv").write_bytes(
            TABLE + b"".join(b"a,%d,0,0\n" % n for n in range(99))
        )
    assert read_data(tmp_path / "b.csv").recordings
    with pytest.raises(DataError, match=r"b\.csv: .*tables before it.*of memory"):
        read_data(tmp_path)


@pytest.mark.parametrize("agents", [1, 9])
def test_a_bag_is_refused_by_its_messages_or_its_samples(tmp_path, monkeypatch, agents):
    monkeypatch.setattr(reader, "memory_for_data", lambda: 2000)
    times = range(1, 12 if agents == 1 else 3)
    crowds = [markers(*(marker(n, time, 5 * n) for n in range(agents))) for time in times]
    with pytest.raises(DataError, match="its samples would take more than"):
        read_data(record(tmp_path / "bag", [("/tracks", 1, each) for each in crowds]))


def test_the_limits_on_lines_are_exact(tmp_path):
    def read(titles, length):
        row = f"a,0,0,0,{'n' * 10**5},{'n' * 10**5},".ljust(length, "n")
        (tmp_path / "t.csv").write_text("title\n" * titles + f"agent,time,x,y,a,b,c\n{row}\n")
        return read_data(tmp_path / "t.csv").recordings

    assert read(100, 262_144)
    with pytest.raises(DataError, match="over 262,144 characters"):
        read(100, 262_145)
    with pytest.raises(DataError, match="at most 100 lines"):
        read(101, 262_144)


def test_a_lookahead_past_the_limit_is_cut_with_a_warning(caplog):
    config = load_config({"alerts": {"lookahead": 1000}})
    prepared = prepare(config, simulate(60).recordings, None, random_source(0))
    assert prepared.sets.config.alerts.lookahead == 60
    assert "'alerts.lookahead' is cut to 60 s" in caplog.text


def test_a_chunk_stops_unpacking_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_UNPACKED_BYTES", 2**23)
    packed = storage.zstd.compress(bytes(2**25))
    body = struct.pack("<QQQII4sQ", 0, 0, 2**25, 0, 4, b"zstd", len(packed)) + packed
    chunk = struct.pack("<BQ", 6, len(body)) + body
    (tmp_path / "a.mcap").write_bytes(MAGIC + chunk + struct.pack("<BQ20x", 2, 20) + MAGIC)
    with open_bag(tmp_path / "a.mcap") as bag:
        assert "it unpacks to over" in bag.faults[0]

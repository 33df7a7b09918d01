import csv
import gzip
import io

import numpy as np
import pytest
from bag_cases import contents, drive, record, xs
from hypothesis import given
from hypothesis import strategies as st

from stl_conformal_ros.config import SourceConfig, load_config
from stl_conformal_ros.readers import DataError, read_data, read_tracks, write_csv, write_table
from stl_conformal_ros.tracks import Recording

HEADER = "agent,time,x,y,class,load\n"
ROWS = "José,0.5,-1.25,1234.5,cart,2\nJosé,0.75,1.5,0.125,cart,3\nno,1.0,2.0,3.0,bike,0\n"
CLEAN = HEADER + ROWS
EXPECTED = {
    "José": ("cart", [0.5, 0.75], {"x": [-1.25, 1.5], "y": [1234.5, 0.125], "load": [2, 3]}),
    "no": ("bike", [1.0], {"x": [2.0], "y": [3.0], "load": [0]}),
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(form, text=CLEAN):
    return "".join(form(line) + "\n" for line in text.splitlines())


def quoted(line, separator=","):
    return ",".join(f'"{cell}"' for cell in line.split(separator))


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", "  ", " , ", "\t ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "decimal commas": GERMAN,
    "quoted decimal commas": each_line(lambda line: quoted(line, ";"), GERMAN),
    "thousands with points": GERMAN.replace("1234", "1.234"),
    "thousands with commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with spaces": GERMAN.replace("1234", "1\u202f234"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "padded quotes": each_line(lambda line: quoted(line).replace(",", " , ")),
    "title rows": "Tracks of time, x and y\n\nExported:,2024-01-31,,\n,,,,,\n" + CLEAN,
    "separator line": "sep=;\n" + GERMAN,
    "comments": "# agent, time, x, y: see below\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN.replace(",", " "),
    "empty rows": HEADER + ",,,,,\n" + ROWS + " , , , , , \n",
    "empty columns": each_line(lambda line: f",{line},,"),
    "row numbers": "," + HEADER + each_line(lambda line: f"7,{line}", ROWS),
    "repeated header": CLEAN.replace("no,", "\ufeff" + HEADER + "no,"),
    "totals": CLEAN + "Total,2.25,2.25,1237.625,,5\n",
    "cut-off last row": CLEAN + "no,1.5,2",
    "reversed rows": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "letter case": HEADER.upper() + ROWS,
    "usual names": "Track ID,Timestamp [s],pos_x (m),pos_y_m,Type,Load (kg)\n" + ROWS,
    "short names": "id,t,x,y,label,load\n" + ROWS,
    "a column of notes": "note," + HEADER + each_line(lambda line: f"seen twice,{line}", ROWS),
}


@pytest.fixture
def read(tmp_path):
    def read_text(content, **source):
        path = tmp_path / "tracks.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(path, SourceConfig(**source))

    return read_text


def timed(times, name="time"):
    return f"agent;{name};x;y\n" + "".join(f"a;{time};{n};0\n" for n, time in enumerate(times))


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_or_typed_form_gives_the_clean_result(read, form):
    assert contents(read(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (HEADER, "a header but no rows"),
        (ROWS, "no header names the columns"),
        (CLEAN.replace("agent", "who"), "no column 'agent' among 'who'"),
        (CLEAN.replace("load", "X"), "'x' and 'X' could each be 'x'"),
        ("id,t,timestamp,x,y\n1,0,5,0,0\n", "could each be 'time'"),
        (CLEAN.replace("1.5,", "about 1.5,"), "line 3, column 'x': 'about 1.5' is not a number"),
        (CLEAN.replace("1.5,", "1_5,"), "'1_5' is not a number"),
        (CLEAN.replace("1.5,", "1,5,"), "line 3 has 7 cells, but the header has 6"),
        (CLEAN.replace("1.5,", ""), "line 3 has 5 cells"),
        (CLEAN.replace("José,0.75", '"José,0.75'), "stray quote"),
        (GERMAN.replace("1,5;", "1.5;"), "both decimal points"),
        ("agent;time;x;y\na;0;1,234;0\n", "1,234 could have a decimal comma"),
        (CLEAN.replace(",x,", ",x [px],"), "is in px"),
        (CLEAN.encode() + b"Jos\xe9,1.0,0,0,cart,0\n", "mixes UTF-8"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (bytes(range(256)) * 4, "NUL bytes"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "compression is damaged"),
        (timed([0, 40, 80]), "40 s apart. Set 'source.time_unit'"),
        (timed([45000.000001, 45000.000002]), "Set 'source.time_unit'"),
        (timed([1, 2], "frame"), "counts frames.*source.rate"),
        (timed([1, 2], "time (ticks)"), "is in ticks"),
        (timed(["01/02/2024 10:00:00"]), "is not a time like 2024-01-31"),
        (timed(["2024-01-31T10:00:00Z", "2024-01-31T10:00:01"]), "line 3.*as in the rows above"),
        (timed(["1.7E+09"] * 4), "never advances"),
        (timed([n // 3 for n in range(9)]), "second place at the same time"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_ambiguous_or_broken_is_named(read, content, cause):
    with pytest.raises(DataError, match=rf"tracks\.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "source", "start"),
    [
        (timed(["2024-01-31T12:00:00Z", "2024-01-31T13:30:00.5+01:30"]), {}, 1706702400),
        (timed(["2024-01-31 07:00:00-0500", "2024-01-31 07:00:00,500-05"]), {}, 1706702400),
        (timed(["2024-01-31 12:00:00", "2024-01-31 12:00:00.500000000"]), {}, 1706702400),
        (timed(["1:00:00", "01:00:00.5"]), {}, 3600),
        (timed([1706702400, 1706702400.5]), {}, 1706702400),
        *(
            (timed([1706702400 * n, 1706702400 * n + n // 2]), {}, 1706702400)
            for n in (10**3, 10**6, 10**9)
        ),
        (timed([1000, 1500], "timestamp_ms"), {}, 1),
        (timed([1000, 1500]), {"time_unit": "ms"}, 1),
        (timed([10, 15], "Frame"), {"rate": 10}, 1),
        (timed([10, 15]), {"rate": 10}, 1),
        (timed([1.0, 1.5]), {"rate": 10}, 1),
    ],
)
def test_times_become_seconds(read, content, source, start):
    assert read(content, **source).recordings[0].times.tolist() == [start, start + 0.5]


def test_nanoseconds_of_a_simulation_are_not_taken_for_a_date(read):
    with pytest.raises(DataError, match=r"source\.time_unit"):
        read(timed([10**9, 11 * 10**8]))


def test_settings_decide_what_the_file_cannot(read):
    assert xs(read("agent;time;x;y\na;0;1,234;0\n", decimal="comma")) == {"a": [1.234]}
    assert xs(read("agent;time;x;y\na;0;1,234;0\n", decimal="point")) == {"a": [1234]}
    assert list(xs(read("agent,time,x,y\nЮля,0,0,0\n".encode("cp1251"), encoding="cp1251"))) == [
        "Юля"
    ]


def test_units_in_the_header_are_converted(read):
    signals = read("id,t,x [mm],y_cm,speed (km/h)\na,0,1500,250,36\n").recordings[0].signals
    assert {name: values[0] for name, values in signals.items()} == {
        "x": 1.5,
        "y": 2.5,
        "speed": 10,
    }


def test_columns_are_mapped_by_the_config(read):
    columns = {
        "agent": "wer",
        "time": "Zeit",
        "x": "Ost",
        "y": "Nord",
        "class": "Art",
        "load": "kg",
    }
    assert contents(read("Wer,Zeit,Ost,Nord,Art,kg\n" + ROWS, columns=columns)) == EXPECTED
    with pytest.raises(DataError, match=r"'source\.columns\.x' is 'Ost', but no columns"):
        read("Wer,Zeit,Osten,Nord,Art,kg\n" + ROWS, columns=columns)


def test_a_source_made_for_other_data_reads_plain_tables_and_bags(read, tmp_path):
    source = {
        "topic": "/odom",
        "definitions": "/absent",
        "fields": {"v": "twist.twist.linear.x"},
        "columns": {"agent": "wer", "time": "Zeit"},
        "time_unit": "ms",
        "encoding": "cp1251",
        "decimal": "comma",
    }
    assert contents(read(CLEAN, **source)) == EXPECTED
    assert xs(read_data(record(tmp_path / "bag", drive(2)), SourceConfig(**source))) == {
        "/odom": [0, 1]
    }
    with pytest.raises(DataError, match="looks like seconds"):
        read(timed([0, 1, 2]), time_unit="ms")


def test_missing_cells_cost_their_row_and_are_counted(read, caplog):
    dataset = read("agent,time,x,y\na,0,1,0\na,1,NaN,0\na,2,2,0\na,,3,0\n,4,4,0\na,5,n/a,0\n")
    assert xs(dataset) == {"a": [1, 2]}
    for warning in ("2 samples: not finite", "1 samples: no time", "1 samples: no agent"):
        assert f"Dropped {warning}" in caplog.text


def test_a_hole_in_a_further_signal_costs_no_position(read, caplog):
    [recording] = read("agent,time,x,y,h,odd\na,0,1,0,1,1\na,1,2,0,,two\n").recordings
    np.testing.assert_equal(dict(recording.signals), {"x": [1, 2], "y": [0, 0], "h": [1, np.nan]})
    assert "Left out the column 'odd': line 3" in caplog.text


def test_ids_are_text(read):
    dataset = read("id,t,x,y\n007,0,0,0\n7,0,0,0\n7.0,1,1,0\nNA,0,0,0\n#1,0,0,0\n1e3,0,0,0\n")
    assert xs(dataset) == {"007": [0], "7": [0, 1], "NA": [0], "#1": [0], "1e3": [0]}


def test_ids_numbered_within_each_class_stay_apart(read):
    rows = [
        f"1,{time},{x},0,{kind}\n" for time in range(2) for x, kind in enumerate(["bus", "car"])
    ]
    assert xs(read("id,t,x,y,class\n" + "".join(rows))) == {"bus/1": [0, 0], "car/1": [1, 1]}


def test_a_folder_with_a_file_a_track(tmp_path, caplog):
    for name, x in (("left/1.csv", 1), ("right/1.csv", 2), ("right/10.tsv", 3)):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f",timestamp,x,y\n0,0.0,{x},0\n1,0.1,{x},1\n")
    (tmp_path / "README.txt").write_text("Recorded on Monday.\n")
    assert xs(read_data(tmp_path)) == {"left/1": [1, 1], "right/1": [2, 2], "right/10": [3, 3]}
    assert "Skipped" in caplog.text


def test_a_wild_time_or_a_slow_rate_fills_no_gap(tmp_path, caplog):
    path = tmp_path / "t.csv"
    path.write_text(timed([0, 0.2, 0.4, 0.6, 1e15]))
    assert [len(track) for track in read_tracks(path, load_config({}))] == [4, 1]
    path.write_text(timed([0, 2, 4]))
    assert len(read_tracks(path, load_config({}))) == 3
    assert "usually 2 s apart, more than 'tracks.gap'" in caplog.text


def test_formulas_stay_text_and_numbers_stay_numbers():
    stream = io.StringIO()
    cells = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "a\rb", "-5", -1.5, "-inf", "o'k"]
    write_csv(stream, ["=h"], [cells])
    assert list(csv.reader(io.StringIO(stream.getvalue(), newline=""))) == [
        ["'=h"],
        [
            "'=1+1",
            "'+A1",
            "'-2+3",
            "'@SUM(A1)",
            "'\t=1",
            "' =1",
            "a\rb",
            "-5",
            "-1.5",
            "-inf",
            "o'k",
        ],
    ]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["a"], ([1 / n] for n in (1, 0)))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


names = st.text("ab1=+-@'\",;# \n\r\té", min_size=1, max_size=6).filter(lambda n: n == n.strip())


@given(agents=st.lists(names, min_size=1, max_size=4, unique=True), x=st.floats(-1e9, 1e9))
@pytest.mark.slow
def test_a_written_table_reads_back_the_same(tmp_path_factory, agents, x):
    signals = {"x": np.array([x, 0.1]), "y": np.array([1 / 3, -x])}
    written = [Recording(agent, agent, np.array([0.1, 0.3]), signals) for agent in agents]
    path = tmp_path_factory.getbasetemp() / "round_trip.csv.gz"
    write_table(path, written)
    again = read_data(path).recordings
    assert [(each.agent, each.agent_class) for each in again] == [(name, name) for name in agents]
    np.testing.assert_equal(dict(again[0].signals), signals)

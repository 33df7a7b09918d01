"""Tables with no header, with one track, among other files, and in other formats."""

import sys
from datetime import datetime, timedelta

import pytest
from bag_cases import contents, xs
from table_cases import about, margins, table

from stl_conformal_ros.config import SourceConfig
from stl_conformal_ros.readers import DataError, read_data

NUMBERED = {"time": 1, "agent": 2, "x": 3, "y": 4}
ETH = "780 1 8.4 3.5 / 790 1 9.5 3.7"
HEADERLESS = {
    "spaces": ETH,
    "tabs and floats": "780.0\t1.0\t8.4\t3.5 / 790.0\t1.0\t9.5\t3.7",
    "exponents": "  7.80e+02  1.00e+00  8.4e+00  3.5e+00 /   7.90e+02  1.00e+00  9.5e+00  3.7e+00",
    "commas": ETH.replace(" ", ", ").replace(", /,", " /"),
    "decimal commas": "780;1;8,4;3,5 / 790;1;9,5;3,7",
    "comments": f"# seen in 2009 at 25 Hz / # the time, x and y of each id /  / % 1 2 3 4 / {ETH}",
    "comments between": ETH.replace("/", "/ # a b c / % d /"),
    "a title": f"Tracks of day 1 and 2 / {ETH}",
    "unknown names": f"f p a b / {ETH}",
}


@pytest.mark.parametrize("form", HEADERLESS)
def test_columns_are_read_by_number(tmp_path, form):
    data = read_data(table(tmp_path, HEADERLESS[form]), SourceConfig(columns=NUMBERED, rate=10))
    assert contents(data) == {"1": ("", [78, 79], {"x": [8.4, 9.5], "y": [3.5, 3.7]})}


def test_a_first_row_is_no_header_for_holding_the_numbers_or_a_usual_name(tmp_path):
    rows = "1,robot,3,4,2 / 2,robot,4,4,2"
    assert xs(read_data(table(tmp_path, rows), SourceConfig(columns=NUMBERED))) == {"robot": [3, 4]}


def test_a_header_of_numbers_still_names_its_columns(tmp_path):
    source = SourceConfig(columns={"time": "0", "agent": "1", "x": "2", "y": "3"})
    assert xs(read_data(table(tmp_path, "0,1,2,3 / 0.5,a,7,8"), source)) == {"a": [7]}


def test_numbers_for_other_files_do_not_misread_a_plain_table(tmp_path):
    plain = table(tmp_path, "agent,time,x,y / 1,0,0,0 / 1,1,1,0")
    assert margins(plain, columns=NUMBERED, rate=25, length_unit="cm") == about({"1": 1})


@pytest.mark.parametrize(
    "rows",
    [
        "time,x,y / 0,0,0 / 0.2,1,0",
        "time,z,x,y,valid / 0,0.5,0,0,1 / 0.2,0.5,1,0,1 / 0.4,0.6,2,0,0",
    ],
)
def test_a_table_with_no_agents_is_one_track(tmp_path, rows):
    assert margins(table(tmp_path, rows)) == about({"tracks": -3})


def test_other_tables_in_a_folder_are_skipped(tmp_path, caplog):
    table(tmp_path, "trackId,frame,xCenter,yCenter / 0,0,0,0 / 0,25,1,0", "00_tracks.csv")
    table(tmp_path, "trackId,numFrames,class / 0,2,car / 1,ragged,row,here", "00_tracksMeta.csv")
    table(tmp_path, "x,y / 0,0", "walls.csv")
    (tmp_path / "~$notes.xlsx").write_bytes(b"\x05owner\0\0\0")
    assert margins(tmp_path, rate=25) == about({"0": 1})
    assert caplog.text.count("Skipped") == 2 and "00_tracksMeta.csv" in caplog.text


def test_beside_tables_with_no_header_prose_is_skipped_and_other_widths_reported(tmp_path, caplog):
    table(tmp_path, ETH)
    table(tmp_path, "1 2 5 0 6 / 2 2 ? 0 ?", "wider.txt")
    table(tmp_path, "It was filmed at 2.5 fps, so a step takes 0.4 seconds. / By us.", "info.txt")
    data = read_data(tmp_path, SourceConfig(columns=NUMBERED, rate=25))
    assert xs(data) == {"1": [8.4, 9.5], "2": [5]}
    assert "Tables of 4 and 5 columns" in caplog.text and "Skipped" in caplog.text


def test_a_faulty_table_of_tracks_is_not(tmp_path):
    table(tmp_path, "id,t,x,y / a,0,0,0", "good.csv")
    table(tmp_path, "id,t,x,y / a,0,zero,0", "bad.csv")
    with pytest.raises(DataError, match=r"bad\.csv: line 2"):
        read_data(tmp_path)


NOON = datetime(2024, 1, 31, 12)
EXPECTED = {"7": ("cart", [1706702400, 1706702400.5], {"x": [1.234, 2.5], "y": [0, 1]})}


def write_parquet(path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "track_id": [7, 7, 7],
        "time": arrow.array(
            [NOON, NOON + timedelta(seconds=0.5), None], arrow.timestamp("ns", "UTC")
        ),
        "position": [{"x": 1.234, "y": 0}, {"x": 2.5, "y": 1}, None],
        "class": arrow.array(["cart"] * 3).dictionary_encode(),
        "outline": [[1], [2], []],
        "__index_level_0__": [4, 5, 6],
    }
    parquet.write_table(arrow.table(columns), path)


def write_workbook(path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Monday")
    for row in (
        ["Tracks"],
        [],
        ["id", "time", "x", "y", "class", "note"],
        [None, None, "m", "m"],
        [7, NOON, 1.234, 0, "cart", "one, two\nthree"],
        [7.0, NOON + timedelta(seconds=0.5), 2.5, 1],
    ):
        sheet.append(row)
    book.create_sheet("Tuesday")
    book.save(path)


FORMATS = {"parquet": (write_parquet, "pyarrow"), "xlsx": (write_workbook, "openpyxl")}


@pytest.mark.parametrize("suffix", FORMATS)
def test_parquet_and_workbooks_are_read_like_text(tmp_path, caplog, suffix):
    FORMATS[suffix][0](path := tmp_path / f"tracks.{suffix}")
    assert contents(read_data(tmp_path, SourceConfig(decimal="comma"))) == EXPECTED
    assert suffix == "parquet" or "Read its sheet 'Monday', not 'Tuesday'" in caplog.text
    table(tmp_path, "id,t,x,y / a,0,0,0")
    assert list(xs(read_data(tmp_path))) == ["a"] and "as a copy" in caplog.text
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(DataError, match="damaged"):
        read_data(path)


@pytest.mark.parametrize("suffix", FORMATS)
def test_without_its_extra_the_format_is_named(tmp_path, monkeypatch, suffix):
    write, library = FORMATS[suffix]
    write(tmp_path / "data")
    for name in [name for name in sys.modules if name.startswith(library)]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(DataError, match=f"(?i)this is .*{suffix}.*pip install {library}"):
        read_data(tmp_path / "data")

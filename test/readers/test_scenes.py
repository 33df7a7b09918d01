"""Which inputs were seen together, as a rule about other agents shows it."""

import pytest
from bag_cases import marker, markers, record
from table_cases import table

from stl_conformal_ros import UserError, learn, load_config, read_tracks, robustness
from stl_conformal_ros.readers import read_data

TODAY = 1_700_000_000


def walkers(folder, name, lanes, *, start=0, kind=""):
    """Write agents that walk side by side, each at its y."""
    rows = [f"{who},{start + t},{t},{y},{kind}" for who, y in lanes.items() for t in range(4)]
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    return table(folder, ["id,t,x,y,class", *rows], name)


def nearest(data, scenes=()):
    tracks = read_tracks(data, load_config({"source": {"scenes": scenes}}))
    return round(float(robustness("always(distance() > 0)", tracks).min()), 6)


def people_and_cars(folder, start):
    walkers(folder, "people.csv", {1: 0, 2: 10}, start=start, kind="person")
    walkers(folder, "cars.csv", {1: 0.3, 2: 20}, start=start, kind="car")
    return folder


def test_inputs_that_overlap_on_a_calendar_clock_are_one_scene(tmp_path, caplog):
    assert nearest(people_and_cars(tmp_path, TODAY)) == 0.3
    assert nearest(tmp_path, "apart") == 10 and not caplog.text


def test_other_clocks_raise_the_question_only_if_the_rule_depends_on_it(tmp_path, run, caplog):
    data = people_and_cars(tmp_path, 0)
    assert len(robustness("always(speed < 2)", read_tracks(data, load_config({})))) == 4
    assert not caplog.text
    with pytest.raises(UserError, match=r"seen together.*'source\.scenes'"):
        nearest(data)
    with pytest.raises(UserError, match="seen together"):
        learn({"formula": "always(distance() > 1)"}, data)
    assert (nearest(data, "together"), nearest(data, "apart")) == (0.3, 10)
    assert ",0.3\n" in run("robustness", "always(distance() > 0)", data, "--scenes", "together").out


def test_a_series_of_recordings_stays_apart_with_one_warning(tmp_path, caplog):
    for day, shift in (("monday", 0), ("tuesday", 0.3), ("friday", 0.6)):
        walkers(tmp_path, f"{day}.csv", {1: shift, 2: 10 + shift})
    assert nearest(tmp_path) == 10
    assert caplog.text.count("They were taken apart") == 1


def test_two_bags_of_one_topic_are_not_mixed_even_on_a_calendar_clock(tmp_path):
    for name, y in (("a", 0.0), ("b", 0.3)):
        times = [TODAY + step for step in range(3)]
        seen = [markers(marker(5, t, 0, y), marker(6, t, 0, y + 10)) for t in times]
        record(tmp_path / name, [("/tracks", *each) for each in zip(times, seen, strict=True)])
    assert nearest(tmp_path) == 10


@pytest.mark.parametrize(
    ("name", "scenes"),
    [("rec{}/car{}.csv", "folders"), ("rec{}_car{}.csv", [f"rec{n}_*" for n in range(4)])],
)
def test_a_table_for_each_vehicle_from_four_recordings(tmp_path, caplog, name, scenes):
    for recording in range(4):
        for car in range(2):
            walkers(tmp_path, name.format(recording, car), {car: 5 * car + recording / 10})
    assert nearest(tmp_path, scenes) == 5 and not caplog.text
    if scenes == "folders":
        with pytest.raises(UserError, match="seen together"):
            nearest(tmp_path)
    else:
        assert nearest(tmp_path) == 0.1 and "They were taken together" in caplog.text


def test_a_pattern_that_fits_nothing_is_a_warning(tmp_path, caplog):
    nearest(people_and_cars(tmp_path, TODAY), ["peple*"])
    assert "No input fits the pattern 'peple*'" in caplog.text


def test_a_column_of_scenes_parts_agents_whose_ids_differ(tmp_path):
    lanes = [("a", 1, 0), ("b", 1, 5), ("c", 2, 0.1), ("d", 2, 5.1)]
    rows = [f"{scene},{who},{t},{t},{y}" for who, scene, y in lanes for t in range(3)]
    assert nearest(table(tmp_path, ["scene_id,id,t,x,y", *rows])) == 5


def test_what_is_stated_overrules_a_label_that_only_names_its_table(tmp_path):
    for name, y in (("left", 0), ("right", 0.3)):
        table(tmp_path, f"recording,id,t,x,y / {name},a,0,0,{y} / {name},a,1,1,{y}", f"{name}.csv")
    assert (nearest(tmp_path), nearest(tmp_path, "together")) == (float("inf"), 0.3)


@pytest.mark.parametrize("out", ["all.csv", "all.mcap"])
@pytest.mark.parametrize(("start", "expected"), [(0, 10), (TODAY, 0.3)])
def test_convert_keeps_the_scenes(run, tmp_path, out, start, expected):
    for day in (1, 2):
        walkers(tmp_path / "in", f"day{day}.csv", {1: 0.3 * day, 2: 10 + 0.3 * day}, start=start)
    run("convert", tmp_path / "in", "--out", tmp_path / out)
    assert nearest(tmp_path / out) == nearest(tmp_path / "in") == expected
    assert [list(each.signals) for each in read_data(tmp_path / out).recordings] == [["x", "y"]] * 4


@pytest.mark.parametrize("formula", ["is(vehicle)", "always(distance(vehicle) > 1)"])
def test_a_class_that_nobody_has_is_a_warning_with_those_found(run, tmp_path, formula):
    data = walkers(tmp_path, "cars.csv", {1: 0, 2: 3}, kind="veh")
    assert "'vehicle', which no agent has. Found: 'veh'" in run("robustness", formula, data).err
    assert not run("robustness", formula.replace("vehicle", "veh"), data).err

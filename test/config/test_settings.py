import pytest

from stl_conformal_ros import UserError, load_config
from stl_conformal_ros.config.writing import write_config


def test_the_default_gap_is_never_shorter_than_a_step():
    assert [load_config({"period": period}).tracks.gap for period in (0.1, 2)] == [1, 3]


@pytest.mark.parametrize(
    "plain",
    [
        {},
        {"period": 2, "tracks": {"gap": 1}},
        {"regions": {"no": {"box": [0, 0, 1e-7, 1]}}, "atoms": {"1": "G inside(no)"}},
        {"search": {"decoys": []}, "source": {"topic": "/robot*/odom"}},
    ],
)
def test_a_written_config_loads_back(plain, tmp_path):
    write_config(load_config(plain), tmp_path / "config.yaml")
    assert load_config(tmp_path / "config.yaml") == load_config(plain)


@pytest.mark.parametrize(
    ("plain", "message"),
    [
        ({"tracks": {"gap": 0}}, "'tracks.gap' must be above 0"),
        ({"tracks": {"horizn": 5}}, "Did you mean 'horizon'"),
        ({"guarantee": "tracks"}, "Did you mean 'track'"),
        ({"alpha": "10%"}, "'alpha' must be a number"),
        ({"regions": {"a": {"box": [0, 0, 1]}}}, "a list of 4"),
        ({"regions": {"a": {"circle": {"radius": 1}}}}, "center"),
    ],
)
def test_a_wrong_value_is_named_with_its_fix(plain, message):
    with pytest.raises(UserError, match=message):
        load_config(plain)

from dataclasses import replace

import numpy as np
import pytest
import yaml
from walk_cases import LANE, NO_ZONES, walk_tracks, walks

from stl_conformal_ros import UserError, evaluate, learn, load_config, robustness, save_model
from stl_conformal_ros.config.writing import write_config
from stl_conformal_ros.demo import warehouse
from stl_conformal_ros.learning.logic.prover import Prover
from stl_conformal_ros.learning.logic.trees import AND, NOT, OR
from stl_conformal_ros.learning.preparation import prepare, random_source
from stl_conformal_ros.learning.rule_filter import RuleFilter
from stl_conformal_ros.reporting.warnings import warnings_of
from stl_conformal_ros.stl import parse, robustness_table
from stl_conformal_ros.stl.syntax.rewriting import loosened
from stl_conformal_ros.tracks import resample

pytestmark = pytest.mark.slow

QUICK = {"predictor": "knn", "search": {"iterations": 30}}


def quick(**search):
    return QUICK | {"search": QUICK["search"] | search}


def holds(model, recordings):
    tracks = resample(recordings, period=0.2, gap=1)
    return (robustness(model.formula, tracks, model.config.regions) > 0).mean()


@pytest.fixture(scope="module")
def scene():
    return warehouse.simulate(300, seed=1).recordings


@pytest.fixture(scope="module")
def from_nothing(scene):
    return learn(QUICK, scene)


def test_a_known_rule_is_recovered_from_regions_alone(scene):
    config = yaml.safe_load(warehouse.CONFIG_TEXT) | quick(
        decoys=["turn", "shift", "veer", "class"]
    )
    model = learn(config, scene)
    logic = Prover(warehouse.REGIONS, 0.2, ["worker", "forklift"])
    assert logic.constant_truth(parse(f"({model.formula}) implies ({warehouse.TRUE_RULE})"))
    assert holds(model, warehouse.simulate(200, seed=2).recordings) >= 0.97
    assert model.training.runners_up


def test_a_rule_from_an_empty_config_holds_rejects_and_is_covered(from_nothing):
    new = warehouse.simulate(300, seed=2).recordings
    assert holds(from_nothing, new) >= 0.9
    assert holds(from_nothing, warehouse.simulate(60, seed=3, breaker_share=1).recordings) <= 0.2
    # 60 calibration and 300 new tracks: a standard deviation of 0.043.
    assert evaluate(from_nothing, new).missed_tracks.share < 0.23


def test_what_was_proposed_is_an_ordinary_config(from_nothing, tmp_path):
    write_config(from_nothing.config, tmp_path / "proposed.yaml")
    assert load_config(tmp_path / "proposed.yaml") == from_nothing.config
    assert from_nothing.config.atoms and from_nothing.config.regions


def test_nothing_is_chosen_on_the_calibration_or_validation_tracks():
    recordings = walks(120, 0)
    split = prepare(load_config(QUICK), recordings, None, random_source(4)).sets.split
    held_out = {track.agent for track in split.cal2 + split.validation}
    moved = [
        replace(each, signals={name: 2 * values + 1 for name, values in each.signals.items()})
        if each.agent in held_out
        else each
        for each in recordings
    ]
    one, other = (learn(QUICK, data, seed=4) for data in (recordings, moved))
    assert one.config == other.config
    rules = (loosened(parse(m.formula), -m.training.alerting.slack) for m in (one, other))
    assert next(rules) == next(rules)
    assert one.estimator.predictor_arrays
    for name, array in one.estimator.predictor_arrays.items():
        assert np.array_equal(array, other.estimator.predictor_arrays[name])
    assert one.calibration.corrections[0] != other.calibration.corrections[0]


def test_the_same_seed_gives_the_same_file(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        save_model(learn(LANE, walks(60, 0), seed=seed), tmp_path / name)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


def with_load(recordings, load):
    rng = np.random.default_rng(0)
    return [
        replace(each, signals=each.signals | {"load": rng.uniform(0, load, len(each.times))})
        for each in recordings
    ]


def test_real_bad_examples_teach_what_no_decoy_shows():
    bad = with_load(walks(30, 1), 30)
    model = learn(QUICK, with_load(walks(150, 0), 10), bad=bad)
    assert "load <" in model.formula
    assert model.signals == ("x", "y", "load")
    assert model.training.rejects_by_kind["bad examples"].share == 1


@pytest.mark.parametrize("objective", ["contrast", "telex", "linear"])
@pytest.mark.parametrize("optimizer", ["genetic", "exact"])
def test_every_objective_learns_from_the_users_atoms(objective, optimizer):
    atoms = {
        "person": "is(person) and always(inside(lane))",
        "cart": "is(cart) and always(inside(lane))",
        "far": "eventually(x > 30)",
    }
    config = {"regions": LANE["regions"], "atoms": atoms}
    model = learn(
        config | quick(objective=objective, optimizer=optimizer, max_tests=3), walks(150, 0)
    )
    assert holds(model, walks(200, 1)) > 0.9
    assert (
        Prover(model.config.regions, 0.2, ["person", "cart"]).constant_truth(parse(model.formula))
        is None
    )


def test_atoms_that_can_only_make_empty_rules_are_refused():
    with pytest.raises(UserError, match="always true or always false"):
        learn(QUICK | {"atoms": {"moves": "always(speed > -1)"}}, walks(60, 0))


def test_a_rule_that_rejects_little_or_seldom_holds_is_warned_of():
    def warned(formula):
        return " ".join(warnings_of(learn(QUICK | {"formula": formula}, walks(100, 0))))

    assert "Only 0.0% of decoys" in warned("always(x < 1000)")
    assert "holds on only" in warned("always(x > 1000)")
    assert "raise an alert, though only" in warned("always(y > 0)")


def test_agents_that_never_move_or_are_seen_once_can_be_learned_from():
    still = [
        replace(each, signals={"x": 0 * each.times, "y": 0 * each.times}) for each in walks(50, 0)
    ]
    for recordings in (still, walks(50, 0, steps=(1, 2))):
        assert holds(learn(QUICK, recordings), recordings) > 0.85


def test_an_empty_rule_gives_way_to_the_best_that_says_something():
    atoms = [parse(text) for text in ("is(cart)", "is(person)", "always(y < 1)")]
    values = robustness_table(atoms, walk_tracks(50, 0), {})
    screen = RuleFilter(atoms, values, {"cart", "person"}, load_config({}))
    empty = [(OR, 0, 1), (NOT, AND, 0, 1), (OR, 2, NOT, 2)] * 20
    assert list(screen.rules([*empty, (AND, 2, OR, 0, 1)])) == [atoms[2]]


def test_the_papers_atoms_give_a_model_on_vru(public_data):
    config = yaml.safe_load((public_data / "vru.yaml").read_text())
    config |= {"guarantee": "look", "search": {"objective": "telex", "iterations": 50}}
    config |= NO_ZONES | {"predictor": "knn"}
    config["atoms"] = {
        f"{kind}_{region}": f"is({kind}) and always(inside({region}))"
        for kind in ("pedestrian", "cyclist")
        for region in config["regions"]
    }
    facts = learn(config, public_data / "vru.csv.gz").training
    assert facts.holds.share > 0.9
    assert facts.validation.missed_looks.share < 0.16  # three deviations of 0.02 above alpha


def test_a_papers_rule_that_joined_tracks_break_is_no_wider_than_when_it_is_given():
    config = NO_ZONES | {"guarantee": "look", "predictor": "knn"}
    atoms = {"arrives": "eventually(x < 6)"}
    search = {"objective": "telex", "iterations": 5}
    learned = learn(config | {"atoms": atoms, "search": search}, walks(300, 0))
    given = learn(config | {"formula": learned.formula}, walks(300, 0))
    widths = [evaluate(model, walks(100, 1)).width for model in (learned, given)]
    assert widths[0] < widths[1] + 0.5  # metres

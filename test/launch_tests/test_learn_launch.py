import unittest

import pytest
from launch_cases import description_of, scratch_folder

from stl_conformal_ros.demo.warehouse import simulate
from stl_conformal_ros.model import load_model
from stl_conformal_ros.readers import write_bag


@pytest.mark.launch_test
def generate_test_description():
    folder = scratch_folder()
    (folder / "config.yaml").write_text("formula: always(speed < 4)\npredictor: knn\n")
    for seed in (1, 2):
        write_bag(folder / f"bag{seed}", simulate(50, seed=seed, arrivals_per_second=10).recordings)
    model = folder / "site.model"
    bags = f"{folder / 'bag1'},{folder / 'bag2'}"
    launch = description_of(
        "learn.launch.py", bags=bags, config=folder / "config.yaml", model=model, seed=7
    )
    return launch, {"model": model}


class TestLearn(unittest.TestCase):
    def test_the_model_is_learned_from_both_bags(self, proc_output, proc_info, model):
        proc_output.assertWaitFor("Wrote", timeout=120)
        proc_info.assertWaitForShutdown(process="learner", timeout=60)
        learned = load_model(model)
        assert (learned.formula, learned.training.seed) == ("always(speed < 4)", 7)
        assert learned.training.fitting_tracks > 50

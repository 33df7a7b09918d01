"""Every public name is documented in its docstring, with an example that runs."""

import doctest
import inspect
from functools import cache

import numpy as np
import pytest

import stl_conformal_ros
from stl_conformal_ros import Recording, Samples, learn

PUBLIC = {name: getattr(stl_conformal_ros, name) for name in stl_conformal_ros.__all__}


def walkers(count, seed):
    rng, times = np.random.default_rng(seed), 0.2 * np.arange(20)
    paths = [
        {"x": times * rng.uniform(0.9, 1.1), "y": rng.normal(0, 0.01, 20)} for _ in range(count)
    ]
    return [Recording(f"walker_{n}", "person", times + n, path) for n, path in enumerate(paths)]


@cache
def names_in_examples():
    """Examples may use the public names, `np`, and these, as the package's docstring says."""
    recordings = walkers(60, 0)
    return PUBLIC | {
        "np": np,
        "recordings": recordings,
        "later_recordings": walkers(20, 1),
        "model": learn({"formula": "always(speed < 3)", "predictor": "knn"}, recordings),
        "samples": Samples(
            ["walker"], ["person"], np.zeros(1), {"x": np.zeros(1), "y": np.zeros(1)}
        ),
    }


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.slow
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, names_in_examples(), name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", [n for n, each in PUBLIC.items() if inspect.isfunction(each)])
def test_a_function_describes_its_arguments_and_its_result(name):
    signature, text = inspect.signature(PUBLIC[name]), inspect.getdoc(PUBLIC[name])
    assert [each for each in signature.parameters if f"\n    {each}: " not in text] == []
    assert signature.return_annotation is None or "Returns:" in text or "Yields:" in text

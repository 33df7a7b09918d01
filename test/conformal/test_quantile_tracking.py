"""The bound of quantile tracking, on streams that know the threshold and aim to beat it."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stl_conformal_ros.conformal.quantile_tracking import QuantileTracker

RATE, STEP, HIGHEST_SCORE = 0.1, 0.05, 2.0


def errors_on(score, crowd, count, tracker):
    """Each case gets the offset of its start, and `crowd(n)` cases are open at the n-th."""
    in_flight, errors = deque(), []
    for number in range(count):
        in_flight.append(score(number, tracker.offset) > tracker.offset)
        while len(in_flight) >= crowd(number):
            errors.append(in_flight.popleft())
            tracker.update(errors[-1], len(in_flight) + 1)
            yield errors


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1, 50, 300]), st.integers(1, 900))
def test_the_bound_holds_at_every_moment_of_a_hostile_stream(seed, most, spell):
    rng, tracker = np.random.default_rng(seed), QuantileTracker(RATE, STEP)
    crowds = rng.integers(1, most + 1, 4000)

    def score(number, offset):  # it lulls the tracker, and then errs whenever it can
        return min(offset + 1e-6, HIGHEST_SCORE) if number // spell % 2 else -1

    excess, allowed = 0.0, (HIGHEST_SCORE / STEP + 51) * max(1, most / 50)
    for errors in errors_on(score, lambda n: crowds[n // spell], 4000, tracker):
        excess += errors[-1] - RATE
        assert excess <= tracker.offset / tracker.step + 1e-6 and excess <= allowed
    assert sum(errors) > 100


@pytest.mark.parametrize("crowd", [1, 400])
def test_the_rate_settles_after_a_shift_however_many_are_in_flight(crowd):
    scores = np.random.default_rng(0).normal(0, 0.5, 12_000)  # half exceed the threshold
    *_, errors = errors_on(
        lambda n, _: scores[n], lambda _: crowd, 12_000, QuantileTracker(RATE, STEP)
    )
    by_thousand = np.reshape(errors[-6000:], (6, 1000)).mean(axis=1)
    assert abs(by_thousand - RATE).max() < 0.03  # three deviations

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

from pcproxy_dask.methods.interface import ERROR_DRAWS, Estimate, Status
from pcproxy_dask.methods.kriging.chance import Chance
from pcproxy_dask.methods.kriging.method import Kriging
from tests.methods.in_memory import pose
from tests.methods.kriging.cases import RECORD, air, observed, rms


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def test_numbers_are_normal_independent_and_alike_on_nearby_isentropes():
    def drawn(theta=500, name="a", block=0, first=-1000):
        return Chance(0, theta, block).normal(0.1, name, first + np.arange(2000))

    assert scipy.stats.kstest(drawn(700).ravel(), "norm").pvalue > 0.01
    for other in drawn(name="b"), drawn(block=1), drawn(first=-999), drawn()[:, ::-1], drawn(1500):
        assert abs(correlation(drawn(), other)) < 0.02
    assert correlation(drawn(), drawn(500 * np.exp(0.1))) == pytest.approx(0.5, abs=0.02)


def test_separate_tasks_draw_the_same_errors():
    method, observations = Kriging(margin_days=8), observed(500, 5, 35)
    dates = np.arange(13.0, 28)
    prepared = method.prepare(pose(method.needs(dates), [air(12)], observations, RECORD), dates)

    def draws(dates, surface):
        problem = pose(method.needs(dates), [surface], observations, RECORD)
        found = {each.day: each for each in method.reconstruct(problem, dates, prepared)}
        return found[20].values[ERROR_DRAWS]

    early = draws(dates[:8], air(12))
    assert (early.shape, early.dtype) == ((32, air(12).grid.node_count), np.float32)
    assert rms(early) == pytest.approx(1, abs=0.05)
    assert correlation(early, draws(dates[7:], air(12))) > 0.85
    assert 0.4 < correlation(early, draws(dates[:8], replace(air(12), theta=550))) < 0.9


def test_blended_draws_keep_their_size_and_old_segments_have_none():
    rng = np.random.default_rng(0)
    earlier, later = (
        Estimate(
            52.0, 500, Status.OK, 9, {"tracer": np.ones(99), "standard_error": np.full(99, size)}
        )
        for size in (1.0, 3.0)
    )
    drawn = [
        replace(each, values=each.values | {ERROR_DRAWS: rng.normal(size=(32, 99))})
        for each in (earlier, later)
    ]
    blend = Kriging().merge(drawn).values[ERROR_DRAWS]
    assert rms(blend) == pytest.approx(1, abs=0.03)
    assert correlation(blend, drawn[1].values[ERROR_DRAWS]) > 0.9
    assert ERROR_DRAWS not in Kriging().merge([earlier, later]).values
    assert ERROR_DRAWS not in Kriging().merge([earlier, drawn[1]]).values

"""A small stratosphere whose tracer is known everywhere, and the textbook Kalman smoother."""

from functools import cache

import numpy as np
import scipy.linalg

from pcproxy_dask.methods.kriging.method import Kriging
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.cubic import BLOCK, zero_block
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect
from tests.flows import wavy_vortex
from tests.methods.in_memory import Air, point_observations, pose, solve

RECORD = Span(0.0, 70.0)
NOISE = 0.1


@cache
def air(size=20, step_days=1.0):
    return Air(HemisphereGrid(size), wavy_vortex(0, 70), step_days)


def truth(points, day):
    """From 0 to 3, and conserved: it is a function of where the air was on day 0."""
    x, _, z = advect(air().record, points, day, 0.0, 0.25).T
    return 1.5 + 0.15 * x * (1 - z**2) + 1.5 * np.tanh(3 * z) / np.tanh(3)


def observed(count, first=0.0, last=12.0, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    day = rng.uniform(first, last, count)
    value = truth(points, day) + rng.normal(0, NOISE, count)
    return point_observations(day, *lat_lon(points), value, NOISE)


def krige(observations, dates=(6.0,), surface=None, record=RECORD, instruments=None, **settings):
    method = Kriging(**{"margin_days": 6} | settings)
    return solve(method, [surface or air()], observations, dates, record, instruments)


def miss(estimate, grid=None):
    """The error at each node."""
    return estimate.values["tracer"] - truth((grid or air().grid).points, estimate.day)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def share_within_two(estimate, nodes=slice(None), grid=None):
    return np.mean((np.abs(miss(estimate, grid)) < 2 * estimate.values["standard_error"])[nodes])


def by_blocks(function, vectors):
    """A function of blocks, for any number of vectors."""
    parts = np.split(vectors, range(BLOCK, vectors.shape[1], BLOCK), axis=1)
    return np.hstack([function(part)[:, : part.shape[1]] for part in parts])


def dense_map(maps, step):
    def carried(vectors):
        block, result = zero_block(2, maps.node_count)
        block[:, : vectors.shape[1]] = vectors
        maps.forward(step, block, result)
        return result

    return by_blocks(carried, np.eye(maps.node_count))


def dense(pattern):
    columns, weights = pattern.entries()
    matrix = np.zeros((len(columns), pattern.column_count))
    np.add.at(matrix, (np.arange(len(matrix))[:, None], columns), weights)
    return matrix


def kalman_smoother(model, value, variance):
    """Means and variances (time, node) by the filter and smoother of Rauch, Tung and Striebel.

    The state is the field, followed by the coefficients of the sources that have a memory.
    """
    nodes = model.maps.node_count
    lasting = [source for source in model.sources if source.memory]
    memory = np.concatenate([np.full(s.pattern(0).column_count, s.memory) for s in lasting])
    mean, covariance = np.zeros(nodes + len(memory)), np.zeros((nodes + len(memory),) * 2)
    history = []
    for time in range(len(model.maps) + 1):
        carry = dense_map(model.maps, time - 1) if time else np.eye(nodes)
        feed = np.eye(len(mean))
        feed[:nodes, nodes:] = np.hstack([s.size * dense(s.pattern(time)) for s in lasting])
        fleeting = [s for s in model.sources if not s.memory and (time == 0 or not s.initial)]
        kicks = np.hstack([s.size * dense(s.pattern(time)) for s in fleeting])
        noise = scipy.linalg.block_diag(kicks @ kicks.T, np.diag(1 - memory**2 * (time > 0)))
        step = feed @ scipy.linalg.block_diag(carry, np.diag(memory))
        mean, covariance = step @ mean, step @ covariance @ step.T + feed @ noise @ feed.T
        forecast = mean, covariance

        rows, look = slice(0), np.zeros((0, len(mean)))
        if time < len(model.observed):
            rows, sampling = model.observed[time]
            look = np.pad(dense(sampling), [(0, 0), (0, len(memory))])
        spread = look @ covariance @ look.T + np.diag(variance[rows])
        gain = np.linalg.solve(spread, look @ covariance).T
        mean = mean + gain @ (value[rows] - look @ mean)
        covariance = covariance - gain @ look @ covariance
        history.append((step, forecast, (mean, covariance)))

    smoothed = [(mean, covariance)]
    for (_, _, now), (step, forecast, _) in zip(history[-2::-1], history[:0:-1], strict=True):
        gain = now[1] @ step.T @ np.linalg.pinv(forecast[1], 1e-12, hermitian=True)
        mean = now[0] + gain @ (mean - forecast[0])
        covariance = now[1] + gain @ (covariance - forecast[1]) @ gain.T
        smoothed.insert(0, (mean, covariance))
    return (
        np.array([mean[:nodes] for mean, _ in smoothed]),
        np.array([covariance.diagonal()[:nodes] for _, covariance in smoothed]),
    )


def tiny_problem(observations, instruments=None):
    """A grid of 64 nodes, with winds for the days from 4 to 10 alone."""
    return pose(Kriging().needs(np.array([7.0])), [air(6)], observations, Span(4, 10), instruments)


def dense_system(solved):
    """The covariance (observation, observation) of a pass, with the observations' errors."""
    variance = solved.system.variance
    return by_blocks(solved.model.covariance_times, np.eye(len(variance))) + np.diag(variance)

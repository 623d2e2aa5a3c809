"""The transport kernels against the plain baseline, on one core and the demo's model winds.

    python -m benchmarks.kernels [--size 100] [--samples 6]

The two sides take turns, so that a busy machine slows both. Times are CPU times.
"""

import argparse
import time
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import baseline
from pcproxy_dask.demo.flow import Flow
from pcproxy_dask.demo.stratosphere import WIND_DAYS, Stratosphere
from pcproxy_dask.methods.pc import PrincipalComponents
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.chain import MapChain
from pcproxy_dask.transport.lanczos import leading_triplets, sliding_triplets
from pcproxy_dask.transport.lanes import WIDTH
from pcproxy_dask.transport.maps import as_sparse, step_map
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds

STEPS = 60  # in an integration
DATES = STEPS + np.arange(32.0)  # one segment
COUNT = 5
TOLERANCE = PrincipalComponents().tolerance


class Case:
    """A segment's winds, maps and observations, in both sides' forms. It is an `Isentrope`."""

    theta = 500.0

    def __init__(self, size):
        random = np.random.default_rng(0)
        model = Stratosphere(Flow.random(random), ozone=np.empty(0))
        data = model.analysed_winds(random).isel(theta=0)
        arrays = [
            WIND_DAYS - WIND_DAYS[0],
            *(data[name].values for name in ("lat", "lon", "u", "v")),
        ]
        self.grid = HemisphereGrid(size)
        self.fast_winds, self.plain_winds = (
            Winds.from_components(*arrays),
            baseline.PlainWinds(*arrays),
        )
        self.span = Span(0, DATES[-1] + 1)
        self.maps = np.stack([self.map(day) for day in self.span.steps(1)])
        self.matrices = [as_sparse(rows) for rows in self.maps]

        day = np.arange(STEPS - 1, self.span.end, 1 / 28)  # as many as an occultation instrument
        lat = random.uniform(50, 80, len(day)) * (-1) ** np.arange(len(day))
        value = 3 + np.sin(np.radians(lat)) + random.normal(0, 0.2, len(day))
        points = unit_vectors(lat, -360 * day)
        self.seen = Observations(day, points, value, value * np.nan, np.ones((len(day), 1)))

    def map(self, day):
        return step_map(self.grid, self.fast_winds, Span(day, day + 1), 0.05)

    def chain(self, span):
        return MapChain(self.grid, self.maps)

    def sweep(self):
        problem = Problem(self.grid, 1.0, self.span, [self], self.seen.during)
        return list(PrincipalComponents().reconstruct(problem, DATES, {}))

    def plain_field(self, index):
        date = DATES[index]
        seen = self.seen.during(Span(date - 1, date + 1))
        matrices = self.matrices[index : index + STEPS + 1]
        return baseline.reconstruct(self.grid, matrices, seen.day - date, seen.points, seen.value)


class Stopwatch:
    def __init__(self):
        self.seconds = defaultdict(list)

    def __call__(self, name, function, *arguments, items=1, **options):
        began = time.process_time()
        result = function(*arguments, **options)
        self.seconds[name].append((time.process_time() - began) / items)
        return result

    def __getitem__(self, name):
        return np.mean(self.seconds[name])


def take_turn(case, index, timed):
    """Time everything once, the baseline on one date. Returns how far the sides' results differ."""
    chain, matrices = case.chain(case.span), case.matrices[index : index + STEPS]
    windows = [slice(first, first + STEPS) for first in range(len(DATES))]

    timed("map", lambda: [case.map(index + day) for day in range(8)], items=8)
    matrix = timed("plain map", baseline.step_matrix, case.grid, case.plain_winds, index)
    warm = timed("warm", list, sliding_triplets(chain, windows, COUNT, TOLERANCE), items=len(DATES))
    timed("cold", leading_triplets, chain[windows[index]], COUNT, tolerance=TOLERANCE)
    values, _ = timed("arpack", baseline.decompose, matrices, COUNT)
    timed("loose arpack", baseline.decompose, matrices, COUNT, tol=TOLERANCE)
    estimate = timed("fit", case.sweep, items=len(DATES))[index].values
    field = timed("plain fit", case.plain_field, index)

    block = np.ones((chain.node_count, WIDTH), np.float32)
    timed(
        "product",
        lambda: [chain.adjoint(chain.forward(block)) for _ in range(5)],
        items=10 * len(chain),
    )
    source, target = np.ones((2, 2**27), np.uint8)
    timed("copy", np.copyto, target, source, items=2 * source.nbytes)
    return {
        "a map's weights": abs(matrix - case.matrices[index]).max(),
        "singular values": np.abs(warm[index].values / values - 1).max(),
        "field, as a share of its spread": np.abs(estimate["tracer"] - field).max() / field.std(),
    }, values


def report(case, timed):
    rows = {
        "one map": (timed["plain map"], timed["map"]),
        "five triplets, consecutive dates": (timed["arpack"], timed["warm"]),
        "five triplets, from cold": (timed["arpack"], timed["cold"]),
        "consecutive dates, equal tolerance": (timed["loose arpack"], timed["warm"]),
        "from cold, equal tolerance": (timed["loose arpack"], timed["cold"]),
        "one date: map, triplets and fit": (
            timed["plain map"] + timed["plain fit"],
            timed["map"] + timed["fit"],
        ),
    }
    print(f"{'':36}{'baseline ms':>12}{'package ms':>12}{'ratio':>8}")
    for name, (plain, fast) in rows.items():
        print(f"{name:36}{1e3 * plain:12.1f}{1e3 * fast:12.1f}{plain / fast:8.1f}")

    bandwidth = 1e-9 / timed["copy"]
    rate = 1e-9 * case.maps[0].nbytes / timed["product"]
    with_vectors = rate * (1 + 2 * 4 * WIDTH * case.grid.node_count / case.maps[0].nbytes)
    print(f"\nA large copy moves {bandwidth:.1f} GB/s, reads and writes together. The chain moves")
    for what, moved in {"of maps": rate, "of maps and vectors": with_vectors}.items():
        print(f"  {moved:.1f} GB/s {what}: {moved / bandwidth:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=100, help="the grid's size")
    parser.add_argument("--samples", type=int, default=6, help="dates given to the baseline")
    arguments = parser.parse_args()

    with threadpool_limits(1):
        case, timed = Case(arguments.size), Stopwatch()
        case.sweep()  # compiles
        indices = np.linspace(0, len(DATES) - 1, arguments.samples).astype(int)
        differences, values = zip(
            *(take_turn(case, index, timed) for index in indices), strict=True
        )
    print(
        f"{case.grid.node_count} nodes; mean singular values {np.mean(values, axis=0).round(2)}\n"
    )
    report(case, timed)
    print("\nLargest differences from the baseline")
    for name in differences[0]:
        print(f"  {name}: {max(turn[name] for turn in differences):.1e}")


if __name__ == "__main__":
    main()

"""How the cost of kriging grows with the length of the run.

    python -m benchmarks.kriging_scaling [--size 24] [--daily 14] [--segments 2 4 8 16]

The winds are a formula and the observations random, so no data is needed. Parameters are fitted on
a bounded sample, so their cost levels off; the segments cost the same for every date.
"""

import argparse
import resource
import time

import numpy as np

from pcproxy_dask.methods.interface import Status
from pcproxy_dask.methods.kriging.method import Kriging
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.proxy import passive_proxy
from pcproxy_dask.transport.span import Span
from tests.flows import wavy_vortex
from tests.methods.in_memory import Air, point_observations, pose


def observe(air, record, daily):
    """Noisy samples, at the nodes, of a tracer that follows equivalent latitude."""
    rng = np.random.default_rng(0)
    tracer = 2 + np.sin(np.radians(list(passive_proxy(air.grid, air.chain(record)))))
    times = np.repeat(np.arange(len(tracer)), daily)
    nodes = rng.integers(air.grid.node_count, size=len(times))
    value = rng.normal(tracer[times, nodes], 0.1)
    return point_observations(record.start + times, *lat_lon(air.grid.points[nodes]), value, 0.1)


def cpu_seconds(air, record, observations, dates):
    """Of fitting the parameters, and of all the segments."""
    method, began = Kriging(), time.process_time()
    problem = pose(method.preparation_needs(dates), [air], observations, record)
    prepared = method.prepare(problem, dates)
    fitted = time.process_time()
    for segment in method.segments(dates):
        problem = pose(method.needs(segment), [air], observations, record)
        assert {
            each.status
            for each in method.reconstruct(problem, segment, method.share(prepared, segment))
        } == {Status.OK}
    return fitted - began, time.process_time() - fitted


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=24)
    parser.add_argument("--daily", type=int, default=14, help="observations a day")
    parser.add_argument("--segments", type=int, nargs="+", default=[2, 4, 8, 16])
    arguments = parser.parse_args()

    runs = [np.arange(count * Kriging.segment_days) for count in sorted(arguments.segments)]
    record = Span(*Kriging().needs(runs[-1]).wanted)
    air = Air(HemisphereGrid(arguments.size), wavy_vortex(*record))
    observations = observe(air, record, arguments.daily)
    cpu_seconds(air, record, observations[::50], runs[0][:1])  # compiles the kernels

    print("dates  fitting s  segments s  ms a date  ratio to the first  peak MB")
    baseline = None
    for dates in runs:
        fitting, segments = cpu_seconds(air, record, observations, dates)
        each = segments / len(dates)
        baseline = baseline or each
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{len(dates):5d}  {fitting:9.1f}  {segments:10.1f}  {1000 * each:9.1f}  "
            f"{each / baseline:18.2f}  {peak:7.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

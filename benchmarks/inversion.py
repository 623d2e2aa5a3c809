"""The cost of direct inversion, and how quickly it forgets the end of a window.

    python -m benchmarks.inversion [--refinements 3 4 5 6] [--weights withheld|paper] [--overlap]

One 48-day window of the twin's limb data is solved at each refinement, beside Table 1 of Juckes
2005. The time includes the trajectories, and cycles are CPU seconds times `--gigahertz`.
With `--overlap`, two windows that share 18 days are compared instead, as in the paper's Fig. 3.
"""

import argparse
import time
import tracemalloc
from functools import cache

import numpy as np
from scipy.stats import linregress

from pcproxy_dask.methods.inversion.method import STEP_DAYS, Inversion
from pcproxy_dask.methods.inversion.penalty import Penalty, Samples, Weights
from pcproxy_dask.methods.inversion.solver import Solution, minimise
from pcproxy_dask.methods.inversion.window import Window
from pcproxy_dask.sphere.thinned import ThinnedGrid
from pcproxy_dask.transport.span import Span
from tests.methods import twin
from tests.methods.in_memory import pose

PAPER = {3: (4.9e5, 33), 4: (4.7e5, 45), 5: (4.9e5, 42), 6: (6.0e5, 56), 7: (8.5e5, 74)}
WINDOW = Span(twin.DATES[0], twin.DATES[0] + 48)
TOLERANCE = Inversion().tolerance
CONVERGED = 1e-6


@cache
def weights_of(method: Inversion) -> Weights:
    needs = method.preparation_needs(twin.DATES)
    problem = pose(needs, [twin.air()], twin.observations("limb.csv.gz"), twin.RECORD)
    return Weights(*method.prepare(problem, twin.DATES)["weights"])


def solve(span: Span, refinement: int, weights: Weights, tolerance: float) -> Solution:
    window = Window.over(span, twin.air().record, refinement)
    samples = Samples.of(twin.observations("limb.csv.gz").during(span), window)
    return minimise(Penalty(window, samples, weights), tolerance, max_iterations=1000)


def mean_squares(difference: np.ndarray, refinement: int) -> np.ndarray:
    return np.average(difference**2, axis=1, weights=ThinnedGrid(refinement).areas)


def report_cost(refinement: int, weights: Weights, gigahertz: float) -> None:
    began = time.process_time()
    fields, iterations, _ = solve(WINDOW, refinement, weights, TOLERANCE)
    seconds = time.process_time() - began
    # Tracing would slow the timed solve, and the peak does not depend on the tolerance.
    tracemalloc.start()
    converged = solve(WINDOW, refinement, weights, CONVERGED)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert converged.residual <= CONVERGED
    distance = np.sqrt(mean_squares(fields - converged.fields, refinement).mean())
    cycles, (paper_cycles, paper_iterations) = (
        seconds * gigahertz * 1e9 / fields.size,
        PAPER[refinement],
    )
    print(
        f"refinement {refinement}: {fields.size:,} unknowns, {seconds:.1f} s, "
        f"{cycles:,.0f} cycles each (1/{paper_cycles / cycles:.0f} of the paper's), "
        f"{iterations} iterations (paper {paper_iterations}), {peak / fields.size:.0f} bytes each, "
        f"{distance:.4f} ppmv rms from a converged solve"
    )


def report_overlap(refinement: int, weights: Weights) -> None:
    shared = Span(WINDOW.start + 10, WINDOW.start + 28)
    times = len(shared.steps(STEP_DAYS)) + 1
    earlier = solve(shared.widened(28, 0), refinement, weights, TOLERANCE).fields[-times:]
    later = solve(shared.widened(0, 28), refinement, weights, TOLERANCE).fields[:times]
    daily = np.sqrt(mean_squares(earlier - later, refinement))[:: round(1 / STEP_DAYS)]
    decays = [-1 / linregress(range(7), np.log(end[:7])).slope for end in (daily, daily[::-1])]
    print(f"refinement {refinement}: rms difference each day,", *(f"{d:.4f}" for d in daily))
    print(
        f"  {daily[9]:.4f} ppmv in the middle; over six days from each end it decays by e in "
        f"{decays[0]:.1f} and {decays[1]:.1f} days (paper 2 to 3)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--refinements", type=int, nargs="+", choices=PAPER, default=[3, 4, 5, 6])
    parser.add_argument("--weights", choices=["withheld", "paper"], default="withheld")
    parser.add_argument("--overlap", action="store_true")
    parser.add_argument("--gigahertz", type=float, default=2.6)
    arguments = parser.parse_args()

    solve(Span(WINDOW.start, WINDOW.start + 1), 3, Weights(1e3, 1e-3), TOLERANCE)  # compiles
    for refinement in arguments.refinements:
        weights = weights_of(Inversion(refinement=refinement, weights=arguments.weights))
        print(f"w_ap = {weights.advection:.3g}, w_num = {weights.smoothing:.3g}")
        if arguments.overlap:
            report_overlap(refinement, weights)
        else:
            report_cost(refinement, weights, arguments.gigahertz)


if __name__ == "__main__":
    main()

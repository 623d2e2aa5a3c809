"""The tracer as a random process: carried by the maps, and fed by random sources.

    q[t] = M[t − 1] q[t − 1] + Σ pattern(t) · size · c[t]
    c[t] = memory · c[t − 1] + √(1 − memory²) · w[t],   c[0] = w[0]

with one term, and one series c, for each source. The controls w are independent and of unit
variance. Everything is linear in them, so the observed values are G w, with covariance G Gᵀ.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.compiled import kernel
from pcproxy_dask.methods.kriging.patterns import Pattern
from pcproxy_dask.transport.cubic import BLOCK, CubicMaps, check_block, zero_block
from pcproxy_dask.transport.lanes import WIDTH, load, splat, store

Controls = list[np.ndarray]  # for each source, float32 (time, coefficient, BLOCK)
Patterns = Callable[[int], Pattern]  # (node, coefficient) at a time


@dataclass(frozen=True)
class Source:
    """One random way in which tracer appears. Sources that share `pattern` cost as much as one."""

    name: str
    pattern: Patterns
    size: float | np.ndarray = 1.0  # or one for each coefficient
    memory: float = 0.0  # the coefficients' correlation from one time to the next
    initial: bool = False  # whether it acts at time 0 alone


class Model:
    """The process, and where it is observed. Time t comes after t of the maps.

    `observed` has, for each time up to the last observation's, those observations' rows and their
    interpolation (observation, node).
    """

    def __init__(
        self, maps: CubicMaps, sources: Sequence[Source], observed: Sequence[tuple[slice, Pattern]]
    ) -> None:
        self.maps, self.sources, self.observed = maps, sources, observed
        self.shapes = [
            (1 if source.initial else len(maps) + 1, source.pattern(0).column_count)
            for source in sources
        ]
        self._sizes = [
            np.full(shape[1], source.size, np.float32)
            for source, shape in zip(sources, self.shapes, strict=True)
        ]

    def fields(self, controls: Controls) -> Iterator[np.ndarray]:
        """The forward sweep: q (node, BLOCK) at each time, in a block that is then used again."""
        coefficients = self._no_coefficients()
        for source, size, series in zip(self.sources, self._sizes, controls, strict=True):
            check_block(series[0], len(size))
            _add_series(series, size, source.memory, coefficients[source.pattern])
        state, spare = zero_block(2, self.maps.node_count)
        for time in range(len(self.maps) + 1):
            if time:
                self.maps.forward(time - 1, state, spare)
                state, spare = spare, state
            for pattern, series in coefficients.items():
                if time < len(series):
                    pattern(time).add_product(series[time], state)
            yield state

    def observe(self, controls: Controls) -> np.ndarray:
        """G w (observation, BLOCK)."""
        values = zero_block(self.observed[-1][0].stop)
        for (rows, sampling), state in zip(self.observed, self.fields(controls), strict=False):
            sampling.add_product(state, values[rows])
        return values

    def adjoint(self, weights: np.ndarray) -> Controls:
        """The backward sweep: Gᵀ times weights (observation, vector), of at most a block."""
        block = zero_block(len(weights))
        block[:, : weights.shape[1]] = weights
        coefficients = self._no_coefficients()
        state, spare = zero_block(2, self.maps.node_count)
        for time, (rows, sampling) in reversed(list(enumerate(self.observed))):
            sampling.add_transposed_product(block[rows], state)
            for pattern, series in coefficients.items():
                if time < len(series):
                    pattern(time).add_transposed_product(state, series[time])
            if time:
                self.maps.adjoint(time - 1, state, spare)
                state, spare = spare, state
        return [
            _transposed_series(coefficients[source.pattern], size, source.memory)
            for source, size in zip(self.sources, self._sizes, strict=True)
        ]

    def covariance_times(self, weights: np.ndarray) -> np.ndarray:
        """G Gᵀ times weights (observation, vector), by one sweep back and one forward."""
        return self.observe(self.adjoint(weights))[:, : weights.shape[1]]

    def _no_coefficients(self) -> dict[Patterns, np.ndarray]:
        shapes = {s.pattern: shape for s, shape in zip(self.sources, self.shapes, strict=True)}
        return {pattern: zero_block(*shape) for pattern, shape in shapes.items()}


@kernel
def _add_series(controls: np.ndarray, size: np.ndarray, memory: float, total: np.ndarray) -> None:
    """Add size · c to `total` (time, coefficient, BLOCK)."""
    times, count, _ = controls.shape
    running = np.zeros(count * BLOCK, np.float32)
    for time in range(times):
        fresh = np.sqrt(1 - memory**2) if time else 1.0
        for column in range(count):
            gain = splat(np.float32(fresh * size[column]))
            for at in range(column * BLOCK, (column + 1) * BLOCK, WIDTH):
                now = time * count * BLOCK + at
                value = splat(np.float32(memory)) * load(running, at) + gain * load(controls, now)
                store(running, at, value)
                store(total, now, load(total, now) + value)


@kernel
def _transposed_series(total: np.ndarray, size: np.ndarray, memory: float) -> np.ndarray:
    times, count, _ = total.shape
    running, controls = np.zeros(count * BLOCK, np.float32), np.empty_like(total)
    for time in range(times - 1, -1, -1):
        fresh = np.sqrt(1 - memory**2) if time else 1.0
        for column in range(count):
            gain = splat(np.float32(fresh * size[column]))
            for at in range(column * BLOCK, (column + 1) * BLOCK, WIDTH):
                now = time * count * BLOCK + at
                value = splat(np.float32(memory)) * load(running, at) + load(total, now)
                store(running, at, value)
                store(controls, now, gain * value)
    return controls

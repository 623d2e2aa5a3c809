"""Random numbers that tasks agree on without meeting.

Each is a hash of what it stands for, such as a source's coefficient on a day, and varies smoothly
with the isentrope. So a draw of one number is the same possible world in every task.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcproxy_dask.methods.kriging.model import Controls, Model
from pcproxy_dask.methods.problem import Observations
from pcproxy_dask.transport.cubic import BLOCK

# Differences in ln θ at which the correlation has fallen to a half. 50 K at 500 K is 0.1.
SHALLOW = 0.1  # observations' noise, and what the grid cannot hold
MIDDLING = 0.2  # sources
DEEP = 1.0  # instruments' biases

_HALF_WAY = 2.177  # where x / sinh x is a half
_FORGOTTEN = 0.05  # of a source's memory


@dataclass(frozen=True)
class Chance:
    """A block of draws on one isentrope."""

    seed: int
    theta: float
    block: int = 0  # the blocks' draws are independent

    def normal(self, depth: float, name: str, *labels: ArrayLike) -> np.ndarray:
        """Standard normal float32 (..., draw), independent for each name and whole-number label.

        The labels broadcast together. This is the method of Box and Muller with an angle that
        turns with ln θ at a random rate. The rate is logistic, so the correlation is x / sinh x.
        """
        bits = _hashed(zlib.crc32(f"{self.seed} {name}".encode()), *labels)
        bits = _mixed(bits[..., None] + _hashed(0, BLOCK * self.block + np.arange(BLOCK)))
        halves = bits[..., None].view(np.uint32)
        radius = np.sqrt(-2 * np.log(_uniform(halves[..., 0] >> 9, 23)))
        odds = _uniform(halves[..., 1] >> 16, 16)
        turns = _HALF_WAY / math.pi * math.log(self.theta / 500) / depth
        angle = 2 * math.pi * _uniform(halves[..., 1] & 0xFFFF, 16)
        return radius * np.cos(angle + turns * np.log(odds / (1 - odds)))

    def controls(self, model: Model, first_step: int) -> Controls:
        """For a model whose first map has this number."""
        controls = []
        for source, (times, count) in zip(model.sources, model.shapes, strict=True):
            columns = np.arange(count)
            if source.initial or source.memory == 1:
                series = np.zeros((times, count, BLOCK), np.float32)
                series[0] = self.normal(MIDDLING, source.name, columns)
            else:
                # The series is under way at the start, as a task that began earlier has it.
                past = math.ceil(math.log(_FORGOTTEN, source.memory)) if source.memory else 0
                steps = first_step + np.arange(-past, times)
                series = self.normal(MIDDLING, source.name, steps[:, None], columns)
                fading = source.memory ** np.arange(past, -1, -1.0)
                series[past] = np.tensordot(fading / np.linalg.norm(fading), series[: past + 1], 1)
                series = series[past:]
            controls.append(series)
        return controls

    def noise(self, observations: Observations) -> np.ndarray:
        """(observation, draw). The levels of a profile are known by their time and place."""
        places = np.rint(100 * observations.points.T)
        label = _hashed(0, np.rint(observations.day * 86_400), *places)
        order = np.argsort(label, kind="stable")
        repeat = np.empty(len(label), int)
        repeat[order] = np.arange(len(label)) - np.searchsorted(label[order], label[order])
        return self.normal(SHALLOW, "noise", label, repeat)


def chances(seed: int, theta: float, count: int) -> list[Chance]:
    """The blocks that hold `count` draws."""
    return [Chance(seed, theta, block) for block in range(count // BLOCK)]


def _hashed(start: int, *labels: ArrayLike) -> np.ndarray:
    bits = np.full(1, start, np.uint64)
    for label in labels:
        bits = _mixed(_mixed(bits) + np.asarray(label).astype(np.int64).view(np.uint64))
    return bits


def _mixed(bits: np.ndarray) -> np.ndarray:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _uniform(whole: np.ndarray, bit_count: int) -> np.ndarray:
    """Strictly between 0 and 1."""
    return (whole.astype(np.float32) + 0.5) * 2.0**-bit_count

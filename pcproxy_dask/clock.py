"""Between calendar times and the days that the mathematics counts."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

DAY = 86_400  # seconds
_YEAR_1 = -719_162 * DAY  # seconds since 1970
_ALL_TIME = 3_652_059 * DAY  # to the end of 9999

Whole = TypeVar("Whole", int, np.ndarray)


def seconds(times: ArrayLike) -> np.ndarray:
    """Whole seconds since 1970."""
    return np.asarray(times, "datetime64[s]").astype(np.int64)


def spell(time: np.datetime64 | int) -> str:
    """A time, or seconds since 1970, as people write it: with no time of day at midnight."""
    text = str(np.asarray(time).astype("datetime64[s]"))
    return text.removesuffix("T00:00:00").removesuffix(":00").replace("T", " ")


@dataclass(frozen=True)
class Clock:
    """Maps begin every `step` seconds, counted from `origin` seconds after the start of 1970.

    The count does not depend on a run's dates, so runs over different dates share their maps.
    """

    origin: int
    step: int

    @property
    def step_days(self) -> float:
        return self.step / DAY

    def days(self, times: ArrayLike) -> np.ndarray:
        """Days from the origin, of times or of seconds since 1970."""
        return (seconds(times) - self.origin) / DAY

    def seconds(self, day: float) -> int:
        """Seconds since 1970."""
        return round(day * DAY) + self.origin

    def time(self, day: float) -> np.datetime64:
        return np.datetime64(self.seconds(day), "s")


@dataclass(frozen=True)
class Ticks:
    """Evenly spaced times, numbered from the year 1.

    An array along them has a place for any date, so it never moves when a run grows either way.
    Only the chunks that are written take up room.
    """

    first: int  # seconds since 1970
    period: int  # seconds

    @classmethod
    def through(cls, time: int, period: int) -> "Ticks":
        return cls(_YEAR_1 + (time - _YEAR_1) % period, period)

    @property
    def count(self) -> int:
        return _ALL_TIME // self.period

    @property
    def description(self) -> str:
        return f"every {self.period} s from {np.datetime64(self.first, 's')}"

    def position(self, time: int) -> float:
        return (time - self.first) / self.period

    def seconds(self, tick: Whole) -> Whole:
        return self.first + tick * self.period

"""Which spherical harmonics are kept."""

import re
from dataclasses import dataclass

from pcproxy_dask.errors import InputError

# Near degree 1,900 the first term of the Legendre recurrence underflows where it still matters.
MAX_DEGREE = 1440


@dataclass(frozen=True)
class Truncation:
    """Orders m up to M, with degrees from m to M (triangular) or to m + M (rhomboidal)."""

    max_order: int
    rhomboidal: bool = False

    @classmethod
    def parse(cls, text: str) -> "Truncation":
        """From a name such as T21 or R30."""
        match = re.fullmatch(r"\s*([RT])\s*([0-9]{1,9})\s*", text.upper())
        if not match or int(match[2]) == 0:
            raise InputError(
                f"{text!r} is not a truncation. Write R (rhomboidal) or T (triangular) and a "
                "wavenumber of 1 or more, as in R30 or T42."
            )
        truncation = cls(int(match[2]), rhomboidal=match[1] == "R")
        if truncation.max_degree > MAX_DEGREE:
            raise InputError(
                f"Truncation {truncation} is too high: the limits are T{MAX_DEGREE} and "
                f"R{MAX_DEGREE // 2}."
            )
        return truncation

    @classmethod
    def finest(cls, latitudes: int, longitudes: int, rhomboidal: bool = False) -> "Truncation":
        """The highest truncation whose harmonics a grid of this shape can tell apart."""
        degree = min(latitudes - 1, MAX_DEGREE)
        return cls(min(degree // 2 if rhomboidal else degree, (longitudes - 1) // 2), rhomboidal)

    def __str__(self) -> str:
        return f"{'R' if self.rhomboidal else 'T'}{self.max_order}"

    @property
    def max_degree(self) -> int:
        return self.last_degree(self.max_order)

    def last_degree(self, order: int) -> int:
        return self.max_order + order if self.rhomboidal else self.max_order

    def orders(self, longitudes: int) -> range:
        """The orders that a row of so many points can hold."""
        return range(min(self.max_order, (longitudes - 1) // 2) + 1)

"""What is assumed of the tracer before it is observed.

The tracer is in units of the observations' spread, about their centre.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcproxy_dask.methods.kriging.background import PriorMean
from pcproxy_dask.methods.kriging.geometry import Geometry, Shape
from pcproxy_dask.methods.kriging.model import Patterns, Source
from pcproxy_dask.methods.kriging.parameters import Sizes
from pcproxy_dask.methods.kriging.patterns import (
    Pattern,
    band_centres,
    bands,
    ramp,
    side_by_side,
    single,
)
from pcproxy_dask.transport.winds import RADIANS_A_DAY

_SEASON_DAYS = 25.0  # for which chemistry and descent last
_UNSEEN_DAYS = 60.0  # and for which they may, where nothing tells
_EDDY_DAYS, _GUST_DAYS = 4.0, 2.0  # for which the winds' large and small errors do
_ENOUGH = 100.0  # observations for a latitude to count as half observed


class Coverage:
    """Which latitudes some observations tell of, given their own in degrees."""

    def __init__(self, latitudes: np.ndarray) -> None:
        self._counts, edges = np.histogram(latitudes, 90, (-90, 90))
        self._centres = (edges[1:] + edges[:-1]) / 2

    def lack(self, latitude: np.ndarray, reach: float = 6.0) -> np.ndarray:
        """From 0 with many observations within about `reach` degrees, to 1 with none."""
        apart = np.subtract.outer(self._centres, self._centres) / reach
        return np.interp(latitude, self._centres, self._few(np.exp(-(apart**2) / 2) @ self._counts))

    def beyond(self, latitude: np.ndarray) -> np.ndarray:
        """Like `lack`, but only in a hemisphere that has none outside the tropics."""
        sides = [self._few(self._counts[side * self._centres > 25].sum()) for side in (-1, 1)]
        north = ramp(latitude, -25, 25)
        return self.lack(latitude) * (sides[0] * (1 - north) + sides[1] * north)

    def _few(self, count: np.ndarray) -> np.ndarray:
        return 1 / (1 + (count / min(_ENOUGH, self._counts.sum() / 20)) ** 2)


@dataclass(frozen=True)
class Prior:
    """The sources of one stretch of time."""

    geometry: Geometry
    step_days: float
    proxy: np.ndarray  # (time, node) equivalent latitude
    coverage: Coverage
    level: float  # of the observations' centre above zero
    mean: PriorMean | None

    def sources(self, shape: Shape) -> list[Source]:
        """Each of unit size and named for its parameter, given the shape of a guess."""
        geometry, shift = self.geometry, RADIANS_A_DAY * self.step_days
        slope = np.sqrt(np.sum(shape.gradient**2, axis=1))

        def stirring(time: int) -> Pattern:
            return geometry.eddies.stirring(shape.gradient[time])

        gusts, excess = (
            _times(geometry.fine.heights, slope),
            _times(geometry.everywhere, shape.excess),
        )
        return [
            *self._fixed_sources,
            Source("wind_error", stirring, RADIANS_A_DAY * math.sqrt(self.step_days)),
            Source("lasting_wind_error", stirring, shift, self._memory(_EDDY_DAYS)),
            Source("local_wind_error", gusts, shift, self._memory(_GUST_DAYS)),
            Source("sharpening", excess, memory=self._memory(_SEASON_DAYS)),
        ]

    def unseen_sources(self, sizes: Sizes) -> list[Source]:
        """What air far from any observation may hold besides. They enter the errors alone.

        Such air takes months to reach the observations, and maps followed so long are too poor to
        tell of these sources.
        """
        start, zones = self.proxy[0], self.geometry.zones
        at_start, later = self._unknown(start), self._unknown(self.geometry.lat)
        if self.mean is not None:
            at_start, later = (1 - self.mean.known) * at_start, (1 - self.mean.known) * later
            # A vortex differs from year to year as nothing else does.
            vortex = ramp(np.abs(start), 35, 60) * self.coverage.lack(start, 15)
            at_start = at_start + 0.1 * vortex * np.abs(self.mean.gains[0]).max()
        # With a background their effect fades, which it does not in the air.
        share = 0.8 if self.mean is None else 2.5
        rest = [
            replace(s, name=f"unseen {s.name}", size=s.size * sizes[s.name] * self._lack(s) * share)
            for s in self._lasting_sources
        ]
        if self.mean is not None:
            # Departures fade in the model, but the air's waves are no nearer the background for it.
            slope = np.sqrt(np.sum(self.geometry.shape(self.mean.fields).gradient ** 2, axis=1))
            slope *= self.coverage.lack(self.geometry.lat)
            waves, shift = _times(self.geometry.fine.heights, slope), RADIANS_A_DAY * self.step_days
            zones = bands(self.geometry.lat, 20)
            off = sizes["background_error"] * self.coverage.lack(band_centres(zones))
            rest.append(Source("unseen_share", _times(zones, self.mean.gains), off, memory=1.0))
            rest.append(Source("unseen_waves", waves, 1.5 * shift, self._memory(_EDDY_DAYS)))
        return [
            *rest,
            Source("unseen_start", _steady(bands(start, 15).scaled(at_start)), 1.5, initial=True),
            Source(
                "unseen_gain",
                _steady(zones.scaled(later)),
                0.03 * self.step_days,
                self._memory(_UNSEEN_DAYS),
            ),
        ]

    @cached_property
    def _fixed_sources(self) -> list[Source]:
        geometry, start = self.geometry, self.proxy[0]
        # Unobserved tropics lie halfway from the middle latitudes to the observations' mean.
        profile = _profile(start).scaled(
            1 - ramp(np.abs(start), 40, 10) * self.coverage.lack(start) / 2
        )
        if self.mean is not None:
            profile = profile.scaled(1 - self.mean.known)
        return [
            Source("initial_profile", _steady(profile), initial=True),
            Source("initial_patches", _steady(geometry.coarse.heights), initial=True),
            Source("patchy_source", _steady(geometry.coarse.heights), math.sqrt(self.step_days)),
            # A trend that is seen at some latitudes says little of the next ones.
            *(replace(s, size=s.size * (1 - self._lack(s))) for s in self._lasting_sources),
            *([] if self.mean is None else self._background_sources(self.mean)),
        ]

    @cached_property
    def _lasting_sources(self) -> list[Source]:
        """Sunlight follows latitude. Descent and a vortex's chemistry follow the air."""
        contours = [bands(proxy, 10) for proxy in self.proxy].__getitem__
        memory = self._memory(_SEASON_DAYS)
        return [
            Source("zonal_source", _steady(self.geometry.zones), self.step_days, memory),
            Source("contour_source", contours, self.step_days, memory),
        ]

    def _lack(self, source: Source) -> np.ndarray:
        """Of observations, at each of a source's bands."""
        return self.coverage.lack(band_centres(source.pattern(0)))

    def _background_sources(self, mean: PriorMean) -> list[Source]:
        """A share of each gain, for ever, is that share of the prior mean."""
        start = self.proxy[0]
        zones = bands(self.geometry.lat, 20)
        shares = side_by_side(self.geometry.everywhere, zones)
        observed = np.append(0, 1 - self.coverage.lack(band_centres(zones)))
        gains, first = _times(shares, mean.gains), np.arange(shares.column_count) == 0
        departure = side_by_side(bands(start, 10).scaled(0.6), *_vortex_edges(start))
        departure = departure.scaled(1 - self.coverage.lack(start))
        return [
            Source("background_bias", gains, 1.0 * first, memory=1.0),
            Source("background_error", gains, observed, memory=1.0),
            Source("background_departure", _steady(departure), initial=True),
        ]

    def _unknown(self, latitude: np.ndarray) -> np.ndarray:
        """In spreads, how far tropics with no observations may differ, or a whole hemisphere."""
        tropical, far = (
            np.clip(0.12 * abs(self.level), 0.3, 4),
            np.clip(0.6 * abs(self.level), 1, 20),
        )
        tropics = ramp(np.abs(latitude), 50, 10) * self.coverage.lack(latitude)
        return np.maximum(tropical * tropics, far * self.coverage.beyond(latitude))

    def _memory(self, days: float) -> float:
        return math.exp(-self.step_days / days)


def _steady(pattern: Pattern) -> Patterns:
    return lambda _: pattern


def _times(pattern: Pattern, fields: np.ndarray) -> Patterns:
    """An unscaled pattern times float32 fields (time, node)."""
    return [pattern._replace(factors=field) for field in fields].__getitem__


def _profile(proxy: np.ndarray) -> Pattern:
    """How a long-lived tracer may vary with equivalent latitude (node,).

    The hemispheres are much alike, but barriers to transport let the tropics and each polar vortex
    differ from the middle latitudes. The weights are all but fixed: an instrument that sees one
    body of air would fit them to that, and be sure of the rest.
    """
    poleward = np.abs(proxy)
    return side_by_side(
        single(np.ones_like(proxy)),
        bands(2 * poleward - 90, 180).scaled(0.4),
        bands(proxy, 60).scaled(0.25),
        bands(proxy, 10).scaled(0.2),
        single(ramp(poleward, 40, 0)),
        *_vortex_edges(proxy),
    )


def _vortex_edges(proxy: np.ndarray) -> list[Pattern]:
    return [
        single(0.7 * ramp(side * proxy, edge - 5, edge + 5))
        for side in (-1, 1)
        for edge in range(50, 75, 5)
    ]


def sized(sources: Iterable[Source], sizes: Sizes) -> list[Source]:
    return [replace(source, size=source.size * sizes[source.name]) for source in sources]


def instrument_terms(error: np.ndarray) -> dict[str, np.ndarray]:
    """By parameter, the variance of the instruments' errors for a size of one."""
    return {
        "stated_error_factor": np.nan_to_num(error) ** 2,
        "unstated_error": np.isnan(error).astype(float),
    }


def unresolved_terms(steepness: np.ndarray) -> dict[str, np.ndarray]:
    """Likewise, the variance of the tracer at a point about its value on the grid."""
    return {"unresolved_variation": np.ones_like(steepness), "position_error": steepness}


def total_variance(terms: Mapping[str, np.ndarray], sizes: Sizes) -> np.ndarray:
    return np.sum([sizes[name] ** 2 * term for name, term in terms.items()], axis=0)

"""The tracer and the temperature in one file of a background."""

from dataclasses import dataclass

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.background.options import BackgroundSource
from pcproxy_dask.sources.background.tracer import tracer_names, unit_factor
from pcproxy_dask.sources.fetching.retries import FetchError
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.axes import find_axis, read_horizontal, values_of
from pcproxy_dask.sources.gridded.fields import Maps, check_size
from pcproxy_dask.sources.gridded.grid import LatLon, regridding_of
from pcproxy_dask.sources.gridded.levels import level_in_name, read_levels
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.times import DAY, read_times, unit_and_calendar
from pcproxy_dask.sources.winds.quantities import Measure, candidates

AS_IT_SAYS = Reading()
ANY_TIME = np.datetime64("0001-01-01", "s")  # of a field that has no time

_RESOLUTION = 2.5  # degrees, to which much finer grids are averaged
_NOMINAL_SURFACE = 1000.0  # hPa; hybrid levels in the stratosphere hardly feel the ground
_SEASONS = {"djf": 1, "mam": 4, "jja": 7, "son": 10}
_FILL = 1e14


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable, which can be read while its file is open."""

    is_tracer: bool
    maps: Maps
    times: np.ndarray  # datetime64[s]; in the year 1 if the file gives only the time of year
    is_climatology: bool
    vertical: str  # "theta" or "pressure"
    levels: np.ndarray  # K or hPa

    @property
    def label(self) -> str:
        return self.maps.raw.label(self.maps.name)

    @property
    def grid(self) -> LatLon:
        lat, lon = self.maps.lat.values, self.maps.lon.values
        if lon.size > 1:
            return regridding_of(lat, lon, self.label, _RESOLUTION).grid
        if np.abs(lat).max() > 90.01 or np.unique(lat).size < lat.size:
            raise InputError(f"The latitudes of {self.label} repeat, or are not in degrees north.")
        return LatLon(np.sort(lat), np.zeros(1))

    def read(self, time: int, level: int) -> np.ndarray:
        """One map (lat, lon) on `grid`."""
        maps, lat, lon = self.maps.read(np.array([time]), level), self.maps.lat, self.maps.lon
        maps[~(np.abs(maps) < _FILL)] = np.nan
        if lon.values.size == 1:
            return maps[0, np.argsort(lat.values)]
        return regridding_of(lat.values, lon.values, self.label, _RESOLUTION)(maps)[0]


def variables_of(
    raw: RawDataset, options: BackgroundSource, species: str, unit: str
) -> list[Variable]:
    found, faults = [], []
    for name in tracer_names(raw, species, options.variable):
        try:
            conversion = (unit_factor(raw, name, options, species, unit), 0.0)
            decode = cf.Decoder.of(raw.variables[name], raw.label(name), AS_IT_SAYS, conversion)
            found.append(_variable(raw, name, decode))
        except InputError as error:
            faults.append(error)
    if faults and (not found or any(isinstance(fault, FetchError) for fault in faults)):
        raise faults[0]
    if len(found) > 1 and not all(level_in_name(raw, each.maps.name) for each in found):
        raise InputError(
            f"Both {found[0].label} and {found[1].label} could be the background. Under "
            '[background], set variable = "...".'
        )
    for name in next(filter(None, candidates(raw, "temperature", AS_IT_SAYS)), []):
        try:
            found.append(_variable(raw, name, Measure.of(raw, name, "temperature", AS_IT_SAYS)))
        except FetchError:
            raise
        except InputError:  # such as one at the surface; the winds' will do
            continue
    return found


def _variable(raw: RawDataset, name: str, decode: cf.Decoder | Measure) -> Variable:
    check_size(raw, name)
    lat, lon = read_horizontal(raw, name, AS_IT_SAYS, zonal=True)
    times, dims, is_climatology = _times(raw, name)
    levels = read_levels(raw, name, {lat.dim, lon.dim, *dims}, AS_IT_SAYS)
    vertical, values = str(levels.vertical), levels.values
    if levels.hybrid is not None:
        vertical, values = "pressure", levels.hybrid @ [1, _NOMINAL_SURFACE]
    if vertical == "model":
        raise InputError(
            f"{raw.label(name)} is on the vertical coordinate '{levels.name}', which is neither "
            "pressure nor potential temperature as far as the file says. If it is one of them, "
            "give it the unit hPa or K."
        )
    maps = Maps(raw, name, dims, levels, lat, lon, decode)
    return Variable(isinstance(decode, cf.Decoder), maps, times, is_climatology, vertical, values)


def _times(raw: RawDataset, name: str) -> tuple[np.ndarray, tuple[str, ...], bool]:
    """A variable's times, their dimensions, and whether they stand for every year."""
    own = [str(dim) for dim in raw.variables[name].dims]
    key = find_axis(raw, name, "time", AS_IT_SAYS)
    unit, calendar = unit_and_calendar(raw, key, AS_IT_SAYS) if key else ("", "")
    if key is None or (" " not in unit and raw.variables[key].dtype.kind in "fiu"):
        scalars = [other for other, variable in raw.variables.items() if not variable.ndim]
        for dim in (*own, *scalars):
            if dim.lower() in ("month", "months", "mon", "season", "dayofyear", "doy", "time"):
                return _times_of_year(raw, name, dim), (dim,) if dim in own else (), True
        return np.array([ANY_TIME]), (), False
    methods = raw.text(name, "cell_methods")
    is_climatology = "climatology" in raw.variables[key].attrs or "over years" in methods
    if not (is_climatology or calendar == "360_day"):
        times = read_times(raw, name, key, AS_IT_SAYS)
        return times.stamps, times.dims, bool(times.stamps.max() < np.datetime64("1583"))
    dates = cf.date_names(values_of(raw, key).ravel(), unit, calendar)
    months = np.array([date[:-12] for date in dates], "datetime64[M]")
    days = np.array([int(date[-11:-9]) - 1 + int(date[-8:-6]) / 24 for date in dates])
    if calendar == "360_day":
        days *= ((months + 1).astype("datetime64[D]") - months) / (30 * DAY)
    stamps = months + np.rint(days * 86400).astype("timedelta64[s]")
    return stamps, tuple(raw.long_dims(key)), is_climatology or stamps.max() < np.datetime64("1583")


def _times_of_year(raw: RawDataset, name: str, dim: str) -> np.ndarray:
    size = raw.variables[name].sizes.get(dim, 1)
    values = values_of(raw, dim).ravel() if dim in raw.variables else np.arange(1.0, size + 1)
    if values.dtype.kind != "f":
        known = _SEASONS | {month: number + 1 for number, month in enumerate(cf.MONTHS)}
        values = np.array([known.get(word[:3].lower(), np.nan) for word in values.astype(str)])
    if dim.lower() in ("dayofyear", "doy") and 0 <= values.min() <= values.max() <= 366:
        days = (values - (values.min() > 0) + 0.5) * 365 / max(365, values.size)
        return ANY_TIME + np.rint(days * 86400).astype("timedelta64[s]")
    if size == 1 and dim.lower() == "time":
        return np.array([ANY_TIME])
    months = np.floor(values) - (values.min() >= 1)  # counted from 1, from 0, or by their middles
    if not 0 <= months.min() <= months.max() < 12 or (dim.lower() == "time" and size != 12):
        raise InputError(
            f"{raw.label(name)} has a coordinate '{dim}' that is neither months, from 1 to 12, nor "
            "times with a unit such as 'days since 2000-01-01'. Mend the coordinate."
        )
    return (ANY_TIME.astype("datetime64[M]") + months.astype(int)).astype(
        "datetime64[s]"
    ) + 14 * DAY

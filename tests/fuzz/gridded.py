"""Fuzz a parser of gridded files: python -m tests.fuzz.gridded {times,grib} SECONDS FOLDER"""

import sys

import numpy as np
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.retries import BadReplyError
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.formats import grib as grib_format
from pcproxy_dask.sources.gridded.formats import grib_messages
from pcproxy_dask.sources.gridded.in_memory import as_raw
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.times import read_times
from pcproxy_dask.sources.gridded.units import conversion
from tests.fuzz.driver import fuzz
from tests.sources.winds.atmosphere import atmosphere, grib
from tests.sources.winds.layouts import EPOCHS, SPEEDS, STEPS

INDEX = b"1:0:d=2001010100:UGRD:50 mb:anl:\n2.1:90:d=2001010100:TMP:0.4 mb:6 hour fcst:\n"


def times(data):
    """Lines: a unit of time, a calendar, the numbers, and any other unit."""
    unit, calendar, numbers, other, *_ = (data.decode(errors="replace") + "\n\n\n").split("\n")
    conversion(other, "m/s")
    values = cf.numbers_in({"values": numbers[:200]}, "values", "the axis")
    if values.size:
        time = xr.Variable("time", values, {"units": unit, "calendar": calendar})
        dataset = xr.Dataset({"u": ("time", np.zeros(values.size)), "t": time})
        read_times(as_raw(dataset, "fuzz"), "u", "t", Reading())


def messages(data):
    """The splitting of messages and the reading of an index; ecCodes does the rest."""
    try:
        grib_format._parse_index(data[:2000].decode(errors="replace"), 1000)
    except BadReplyError:
        try:
            fields = grib_messages.split(data)
        except ValueError as error:  # which both callers turn into a message
            raise InputError(str(error)) from None
        assert sum(map(len, fields)) <= 1000 * len(data)


def seeds(parser):
    if parser == "times":
        units = [f"{step} since {epoch}" for step, epoch in zip([*STEPS] * 2, EPOCHS, strict=False)]
        units += ["day as %Y%m%d.%f", "months since 1960-01", "years since 0000-1-1"]
        calendars = ["standard", "noleap", "julian", "360_day", "all_leap"] * 3
        return [
            f"{unit}\n{calendar}\n{'20010101.5' if '%' in unit else '0 6.5 12'}\n{speed}".encode()
            for unit, calendar, speed in zip(units, calendars, [*SPEEDS] * 2, strict=False)
        ]
    one = atmosphere(count=1, step=60, levels=[50])
    first, second = (grib(one, edition).partition(b"7777")[0] for edition in (1, 2))
    return [INDEX, first + b"7777", second + b"7777", second + second[16:] + b"7777"]


if __name__ == "__main__":
    parser, seconds, folder = sys.argv[1:]
    parse = {"times": times, "grib": messages}[parser]
    sys.exit(fuzz(parse, seeds(parser), float(seconds), folder))

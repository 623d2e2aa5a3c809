"""ACE-FTS as text: one occultation in each .asc file."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.formats import ace_fts
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.units import formula
from pcproxy_dask.sources.tables.numbers import read_numbers
from pcproxy_dask.sources.tables.table import BLANKS, split_rows

_PRESSURE = "P(atm)"
_ATMOSPHERE = 1013.25  # hPa


def recognises(document: Document) -> bool:
    return bool(re.match(r"name *\| *ace\.s[rs]", document.head))


def read(document: Document, species: str) -> Profiles:
    lines = document.text.replace("P (atm)", _PRESSURE).split("\n")
    at = next((at for at, line in enumerate(lines) if _PRESSURE in line.split()), None)
    if at is None:
        raise InputError(f"{document.name} has no column 'P (atm)'. Fetch it again.")
    labels = lines[at].split()
    table = split_rows(lines[at + 1 :], document.name, BLANKS, labels, at + 2)
    held = [label.removesuffix("_err") for label in labels if label.endswith("_err")]
    gas = next((gas for gas in held if formula(gas) == formula(species)), None)
    if gas is None:
        raise document.lacks(species, ", ".join(held))
    header = {
        key.strip(): value.strip() for key, _, value in (s.partition("|") for s in lines[:at])
    }
    with document.read_as("ACE-FTS text"):
        atm, kelvin, value, error = (
            read_numbers(table, table.headings[labels.index(label)])[None]
            for label in (_PRESSURE, "T", gas, f"{gas}_err")
        )
        time = ace_fts.occultation_time(header["date"])
        lon, lat = (np.array([float(header[key])]) for key in ("longitude", "latitude"))
    marks = (ace_fts.A_PRIORI, ace_fts.NOT_RETRIEVED)
    ppmv = np.where(np.isin(value, marks) | np.isin(error, marks), np.nan, value * 1e6)
    return Profiles(
        ace_fts.INSTRUMENT, time, lon, lat, atm * _ATMOSPHERE, kelvin, ppmv, error * 1e6
    )

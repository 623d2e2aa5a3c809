"""Known observations, written in random layouts, give their own values or a named refusal.

EXAMPLES=5000 pytest tests/sources/observations/test_any_layout.py -s
"""

import csv
import gzip
import io
import os
import random
import re
import warnings
from collections import Counter

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.sources.observations.made_up import read, saved

EXAMPLES = int(os.environ.get("EXAMPLES", "200"))
PER_PPMV = {"ppmv": 1, "ppm": 1, "ppbv": 1e3, "nmol/mol": 1e3, "pptv": 1e6, "mol/mol": 1e-6}
AMBIGUOUS = "is ambiguous|could be read two ways"


def known(rng):
    """Observations at 500 K, in ppmv, hours apart."""
    count = rng.choice([1, 2, 3, 8])
    start = pd.Timestamp(1985, 1, 1) + pd.Timedelta(seconds=rng.randrange(10**9))
    step = pd.Timedelta(seconds=rng.randrange(30_000, 900_000))
    return pd.DataFrame(
        {
            "time": start + n * step,
            "lon": round(rng.uniform(-180, 180), 2),
            "lat": round(rng.uniform(-90, 90), 2),
            "value": round(rng.uniform(1, 5), 3),
            "error": round(rng.uniform(0.05, 0.5), 3),
        }
        for n in range(count)
    )


def time_columns(time, rng):
    spell, days = time.dt.strftime, (time - pd.Timestamp(1899, 12, 30)) / pd.Timedelta("1D")
    clock = {"hour": time.dt.hour, "minute": time.dt.minute, "second": time.dt.second}
    date = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d"])
    local = (time + pd.Timedelta("330min")).dt.strftime("%Y-%m-%dT%H:%M:%S")
    return rng.choice(
        [
            lambda: {"time": spell("%Y-%m-%dT%H:%M:%SZ")},
            lambda: {"datetime": spell(f"{date} %H:%M:%S")},
            lambda: {"date": spell(date), "time": spell("%I:%M:%S %p")},
            lambda: {rng.choice(["date", "time"]): spell(date), **clock},
            lambda: {"year": time.dt.year, "month": time.dt.month, "day": time.dt.day, **clock},
            lambda: {"year": time.dt.year, "doy": time.dt.dayofyear, "time": spell("%H:%M:%S")},
            lambda: {"date": spell(date), "hhmmss": spell("%H%M%S")},
            lambda: {"timestamp": local + "+05:30"},
            lambda: {"time": local, "timezone": "UTC+05:30"},
            lambda: {"time": days},
            lambda: {"date": days.astype(int), "time": (days % 1).round(8)},
            lambda: {"time (MJD)": days + 15018},
            lambda: {"time (seconds since 1970-01-01)": time.to_numpy("datetime64[s]").astype(int)},
        ]
    )()


def place_columns(rows, rng):
    lon, lat = rng.choice(
        [("lon", "lat"), ("Longitude (°E)", "Latitude (°N)"), ("long", "lat (degrees)")]
    )
    if rng.random() < 0.2:
        sides = {"N/S": np.where(rows.lat < 0, "S", "N"), "E/W": np.where(rows.lon < 0, "W", "E")}
        return {"lon": rows.lon.abs(), "lat": rows.lat.abs(), **sides}
    return {lon: (rows.lon % 360).round(2) if rng.random() < 0.5 else rows.lon, lat: rows.lat}


def with_levels(truth, rng):
    """Rows on some levels, with a value linear in theta, and the columns that say which level."""
    kind = rng.choice(["unstated", "isentropes", "by theta", "by pressure"])
    levels = {"unstated": [500], "isentropes": [450, 500, 550]}.get(
        kind, [431.7, 482.3, 523.9, 577.1]
    )
    rows = truth.merge(pd.DataFrame({"theta": levels}), how="cross")
    rows["value"] += (rows.theta - 500) / 100
    if kind != "by pressure":
        name = rng.choice(["theta", "Potential temperature (K)", "level (K)"])
        return rows, {} if kind == "unstated" else {name: rows.theta}
    hpa = 1000 * (215 / rows.theta) ** 3.5
    pressure = rng.choice(
        [
            {"pressure": hpa},
            {"p (Pa)": 100 * hpa},
            {"pres_mb": hpa},
            {"level": hpa, "level_unit": "hPa"},
        ]
    )
    return rows, pressure | rng.choice([{"T": 215}, {"temperature (°C)": -58.15}, {"temp": -58.15}])


def value_columns(rows, rng):
    units = [rng.choice(list(PER_PPMV))] * len(rows)
    kind = rng.choice(["heading", "column", "mixed", "long"])
    if kind == "mixed":
        units = [rng.choice(list(PER_PPMV)) for _ in units]
    factor = np.array([PER_PPMV[unit] for unit in units])
    name = "value" if kind == "long" else rng.choice(["ozone", "O3", "o3_vmr", "value"])
    columns = {f"{name} ({units[0]})" if kind == "heading" else name: rows.value * factor}
    if kind != "heading":
        columns[rng.choice(["unit", "Units"])] = units
    if kind == "long":
        columns[rng.choice(["species", "variable", "what"])] = "ozone"
    errors = [{"error": rows.error * factor}, {"uncertainty (ppbv)": 1000 * rows.error}]
    return columns | rng.choice(errors), kind == "long"


def laid_out(truth, rng):
    rows, levels = with_levels(truth, rng)
    values, is_long = value_columns(rows, rng)
    table = pd.DataFrame(time_columns(rows.time, rng) | place_columns(rows, rng) | levels | values)
    if is_long:
        other = table.replace("ozone", "CO").assign(value=0.02)
        table = pd.concat([table, other])
    elif rng.random() < 0.3:  # a row that holds only a fill
        name = next(iter(values))
        table = pd.concat([table, table[:1].assign(**{name: rng.choice([-999, np.nan, 1e36])})])
    if rng.random() < 0.3:
        table["note"] = rng.choice(["clear", "thin, high cloud", "CO"])
    if rng.random() < 0.5:
        table = table.sample(frac=1, random_state=rng.randrange(100))
    table = table[rng.sample(list(table), table.shape[1])]
    grid = [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
    if rng.random() < 0.2:
        grid[0] = [label.upper() if "(" not in label else label for label in grid[0]]
    if rng.random() < 0.2:
        grid.append(["Total", *[None] * (table.shape[1] - 2), 12.5])
    return rng.choice([[], [["Ozone by lat and lon"], []], [["# a comment"]]]) + grid


def as_bytes(grid, rng):
    if rng.random() < 0.1:
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append(row)
        book.save(file := io.BytesIO())
        return file.getvalue()
    separator, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"])
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n"])).writerows(
        [f"{cell:.13g}".replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in grid
    )
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(data) if rng.random() < 0.1 else data


def outcome(seed, path):
    rng = random.Random(seed)
    truth = known(rng)
    with warnings.catch_warnings(action="ignore"):
        reading = read(saved(path, as_bytes(laid_out(truth, rng), rng)), theta=500)
    for message in reading.unreadable.values():
        cause = re.search(AMBIGUOUS, message)
        assert cause, message
        return cause[0]
    assert reading.units, reading.dropped
    found = reading.table.sort_values("time", ignore_index=True)
    found[["value", "error"]] /= PER_PPMV[reading.units]
    assert found["time"].tolist() == truth["time"].tolist()
    truth["lon"] %= 360
    numbers = ["lon", "lat", "value", "error"]
    np.testing.assert_allclose(found[numbers], truth[numbers], rtol=1e-8, atol=1e-9)
    return "read"


@pytest.mark.slow
def test_any_layout_gives_the_same_values_or_names_the_cause(tmp_path):
    outcomes, wrong = Counter(), {}
    for seed in range(EXAMPLES):
        try:
            outcomes[outcome(seed, tmp_path / "table")] += 1
        except AssertionError as error:
            wrong[seed] = str(error)[:300]
    print(outcomes)
    assert not wrong, "\n".join(f"seed {seed}: {why}" for seed, why in wrong.items())
    assert outcomes["read"] > 0.8 * EXAMPLES

"""One known wind field, written in a layout that a seed chooses.

The long run: python -m tests.sources.winds.layouts FIRST_SEED COUNT
"""

import gzip
import random
import shutil
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import xarray as xr

from pcproxy_dask import InputError, InputWarning
from tests.sources.winds.atmosphere import DIMS, atmosphere, exact_winds, grib, opened

PLAIN = atmosphere(step=30, levels=(100.0, 50.0, 20.0))
THETA = 480.0
HOLE = (1, 1, 2, 3)  # in u

NAMES = [
    ("u", "v", "t"),
    ("uwnd", "vwnd", "air"),
    ("ua", "va", "ta"),
    ("U", "V", "T"),
    ("UGRD_GDS0_ISBL", "VGRD_GDS0_ISBL", "TMP_GDS0_ISBL"),
    ("UGRD_P0_L100_GLL0", "VGRD_P0_L100_GLL0", "TMP_P0_L100_GLL0"),
    ("ugrd-pres-an-ll125", "vgrd-pres-an-ll125", "tmp-pres-an-ll125"),
    ("u_component_of_wind", "v_component_of_wind", "temperature"),
    ("var131", "var132", "var130"),
    ("one", "two", "three"),
]
AXIS_NAMES = [
    DIMS,
    ("valid_time", "pressure_level", "latitude", "longitude"),
    ("time", "plev", "Lat", "Lon"),
    ("time1", "isobaric3", "g0_lat_2", "g0_lon_3"),
    ("n", "k", "j", "i"),
]
SPEEDS = {"m/s": 1, "m s**-1": 1, "ms-1": 1, "M/S": 1, "metres per second": 1, "cm s-1": 0.01}
SPEEDS |= {"knots": 1852 / 3600, "KT": 1852 / 3600, "km/h": 1 / 3.6, "mph": 0.44704}
KELVINS = {"K": (1, 0), "degrees K": (1, 0), "degC": (1, 273.15), "C": (1, 273.15)}
KELVINS |= {"degrees Celsius": (1, 273.15), "degF": (5 / 9, 459.67 * 5 / 9)}
PRESSURES = {"hPa": 1, "mb": 1, "millibars": 1, "Pa": 0.01, "kPa": 10, "atm": 1013.25}
STEPS = {"days": 86400, "Hours": 3600, "hrs": 3600, "minutes": 60, "seconds": 1, "s": 1}
EPOCHS = {  # and each in UTC
    "1900-01-01 00:00:00.0": (1900, 1, 1),
    "1970-01-01 00:00:00.0 0:00": (1970, 1, 1),
    "1-1-1 00:00:0.0": (1, 1, 1),
    "2000-12-31 12": (2000, 12, 31, 12),
    "2000-12-31T18Z": (2000, 12, 31, 18),
    "2000-12-31 18:00 -6": (2001, 1, 1),
    "2001-01-01 05:30:00+05:30": (2001, 1, 1),
    "20001230": (2000, 12, 30),
    "2000/12/30 06:00 UTC": (2000, 12, 30, 6),
    "01-DEC-2000 03:00": (2000, 12, 1, 3),
}
FAULTS = {  # and words of the refusal
    "members": "values along 'member'",
    "celsius": "says Celsius",
    "unplaced": "mean_hours",
    "rotated": "rotated pole",
    "360_day": "360_day",
    "fast": "unit",
}


class Layout:
    """`choices` says what was chosen, for the message of a failure."""

    def __init__(self, seed):
        self.rng, self.choices = random.Random(seed), {}
        self.fault = self.choose("fault", [None] * 40 + list(FAULTS))
        self.container = self.choose(
            "container",
            ["nc3", "nc4"] * 8
            + ["zarr2", "zarr3", "zarr3.zip", "gz", "zip", "tar", "tar.gz", "grib"],
        )
        self.has_hole = False

    def choose(self, what, among):
        self.choices[what] = self.rng.choice(list(among))
        return self.choices[what]

    def write(self, folder):
        if self.container == "grib":
            self.fault = None
            (folder / "w").write_bytes(grib(PLAIN, self.choose("edition", [1, 2])))
            return
        variables = {name: self._field(name) for name in "uvt"}
        degrees = {"lat": "degrees_north", "lon": "degrees_east"}
        axes = {axis: (axis, PLAIN[axis].values, {"units": degrees[axis]}) for axis in degrees}
        dataset = self._arranged(self._timed(self._levelled(xr.Dataset(variables, axes))))
        if self.fault == "members":
            dataset = dataset.assign({n: dataset[n].expand_dims(member=2) for n in self.fields})
        if self.fault == "rotated":
            dataset["pole"] = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"})
        self._save(dataset, folder)

    def _field(self, name):
        """The numbers as they are stored, which no library encodes further."""
        values = PLAIN[name].values.astype(float)
        if name == "t":
            unit = self.choose("t unit", KELVINS)
            values = (values - KELVINS[unit][1]) / KELVINS[unit][0]
            if self.fault == "celsius":
                unit, values = "degC", PLAIN.t.values.astype(float)
        else:
            unit = self.choose(f"{name} unit", SPEEDS)
            values = values / SPEEDS[unit] * (20 if self.fault == "fast" else 1)
        attributes = {"units": unit}
        stored = self._packed(name, values, attributes)
        if name == "u":
            self._make_hole(stored, attributes)
        if self.choose(f"{name} text", [False] * 5 + [True]):
            numbers = attributes.keys() & {"scale_factor", "add_offset", "missing_value"}
            attributes |= {k: " ".join(map(str, np.ravel(attributes[k]))) for k in numbers}
        return xr.Variable(
            DIMS, stored, attributes, {"_FillValue": None} if "_FillValue" not in attributes else {}
        )

    def _packed(self, name, values, attributes):
        kind = self.choose(f"{name} type", ["f4", "f8", "i2", "i4", "unsigned"])
        if kind[0] == "f":
            return values.astype(kind)
        precision = self.choose(f"{name} precision", [np.float32, np.float64])
        scale = precision(np.ptp(values) / 50000 * self.choose(f"{name} sign", [1, 1, 1, -1]))
        offset = precision((values.min() + values.max()) / 2)
        if kind == "unsigned":
            offset = precision(offset - 30000 * scale)
            attributes["_Unsigned"] = "true"
        attributes |= {"scale_factor": scale, "add_offset": offset}
        whole = np.rint((values - float(offset)) / float(scale))
        return whole.astype("u2").view("i2") if kind == "unsigned" else whole.astype(kind)

    def _make_hole(self, stored, attributes):
        unsigned, whole = "_Unsigned" in attributes, stored.dtype.kind == "i"
        marks = ["none", "_FillValue", "missing_value", "list", "valid_range", "valid_max"]
        marks += ["default"] * (not unsigned) + ["unpacked range" if whole else "nan"]
        mark = self.choose("hole", marks)
        if mark == "none":
            return
        self.has_hole = True
        meant = stored.view("u2") if unsigned else stored
        low, high = meant.min(), meant.max()
        meant[HOLE] = high + (100 if whole else 0.01 * (high - low))  # a wind that could be
        if mark in ("_FillValue", "missing_value"):
            attributes[mark] = stored[HOLE]
        elif mark == "list":
            attributes["missing_value"] = np.array([-32000, stored[HOLE]], stored.dtype)
        elif mark == "valid_range":
            attributes[mark] = np.array([low, high]).view(stored.dtype)
        elif mark == "valid_max":
            attributes[mark] = np.array(high).view(stored.dtype)[()]
        elif mark == "unpacked range":
            ends = np.array([low, high]) * attributes["scale_factor"] + attributes["add_offset"]
            attributes["valid_range"] = np.sort(ends).astype("f4")
        else:
            stored[HOLE] = (
                np.nan if mark == "nan" else netCDF4.default_fillvals[stored.dtype.str[1:]]
            )

    def _levelled(self, dataset):
        levels = PLAIN.level.values
        self.vertical = self.choose(
            "vertical", ["pressure"] * 4 + ["a, p0", "ap", "sigma", "named"]
        )
        if self.vertical in ("pressure", "named"):
            unit = self.choose("level unit", PRESSURES)
            return dataset.assign_coords(level=("level", levels / PRESSURES[unit], {"units": unit}))
        share = np.array([0.04, 0.01, 0.0])  # of a surface pressure of 900 hPa
        terms = {
            "a, p0": {"a": ("level", (levels - 900 * share) / 1000), "p0": ((), 1e5)},
            "ap": {"ap": ("level", 100 * (levels - 900 * share), {"units": "Pa"})},
            "sigma": {"sigma": ("level", levels / 900)},
        }[self.vertical]
        terms |= {} if self.vertical == "sigma" else {"b": ("level", share)}
        terms["ps"] = (("time", "lat", "lon"), np.full(PLAIN.u[:, 0].shape, 9e4), {"units": "Pa"})
        names = {term: "level" if term == "sigma" else f"the_{term}" for term in terms}
        self.formula = " ".join(f"{term}: {name}" for term, name in names.items())
        numbers = terms.pop("sigma")[1] if self.vertical == "sigma" else [30, 20, 10]
        dataset = dataset.assign({names[term]: value for term, value in terms.items()})
        return dataset.assign_coords(level=("level", numbers))

    def _timed(self, dataset):
        kinds = ["instants"] * 3 + ["CAM", "mean from", "mean to", "mean about", "forecast"]
        self.timing = "instants" if self.fault == "unplaced" else self.choose("timing", kinds)
        calendar = self.choose(
            "calendar", ["standard", "Gregorian", "proleptic_gregorian", "noleap"]
        )
        calendar = "360_day" if self.fault == "360_day" else calendar
        step, epoch = self.choose("step", STEPS), self.choose("epoch", EPOCHS)
        known = "standard" if self.fault == "360_day" else calendar.lower()
        with warnings.catch_warnings(action="ignore"):
            origin = cftime.datetime(*EPOCHS[epoch], calendar=known)
        start = (cftime.datetime(2001, 1, 1, calendar=known) - origin).total_seconds()

        def counted(hours):
            return (start + 3600 * (6 * np.arange(4) + hours)) / STEPS[step]

        attributes = {"units": f"{step} since {epoch}", "calendar": calendar}
        shift = {"mean from": -3, "mean to": 3, "forecast": -12}.get(self.timing, 0)
        numbers = counted(shift)
        if EPOCHS[epoch][0] >= 1900 and self.choose("single", [False, False, True]):
            numbers = numbers.astype("f4")
        if self.timing == "forecast":
            attributes["standard_name"] = "forecast_reference_time"
            dataset["step"] = ((), 720, {"units": "minutes"})
        elif self.timing != "instants":
            edges = (-6, 0) if self.timing == "CAM" else (-3, 3)
            dataset["edges"] = (("time", "end"), np.column_stack([counted(h) for h in edges]))
            attributes["bounds"] = "edges"
        if self.timing.startswith("mean") or self.fault == "unplaced":
            for name in "uvt":
                dataset[name].attrs["cell_methods"] = "area: mean time: mean"
        return dataset.assign_coords(time=("time", numbers, attributes))

    def _arranged(self, dataset):
        west, columns = self.choose("west", [0, -180, 60]), self.choose("columns", [12, 12, 13])
        east = west + 30 * np.arange(columns)
        order = {dim: slice(None, None, self.choose(dim, [1, -1])) for dim in DIMS}
        dataset = dataset.isel(lon=east // 30 % 12)
        dataset = dataset.assign_coords(lon=("lon", east.astype("f4"), dataset.lon.attrs)).isel(
            order
        )
        dataset = dataset.transpose(*self.choose("order", [DIMS, self.rng.sample(DIMS, 4)]), ...)
        names = dict(zip("uvt", self.choose("names", NAMES), strict=True))
        axes = dict(zip(DIMS, self.choose("axes", AXIS_NAMES), strict=True))
        if self.timing == "forecast":
            axes["time"] = "time"
        if names["u"] == "one":
            standard = ("eastward_wind", "northward_wind", "air_temperature")
            for name, standard_name in zip("uvt", standard, strict=True):
                dataset[name].attrs["standard_name"] = standard_name
        if self.vertical == "named":
            stems = {"u": "UGRD", "v": "VGRD", "t": "TMP"}
            for index, level in enumerate(PLAIN.level.values[order["level"]]):
                for name, stem in stems.items():
                    dataset[f"{stem}_{level:g}mb"] = dataset.variables[name].isel(level=index)
            dataset, names = dataset.drop_vars([*"uvt", "level"]), {}
            del axes["level"]
        elif self.vertical != "pressure":
            dataset.level.attrs["formula_terms"] = self.formula.replace("level", axes["level"])
        self.fields = list(names.values()) or [n for n in dataset if n.endswith("mb")]
        self.time = axes["time"]
        return dataset.rename({old: new for old, new in (names | axes).items() if old != new})

    def _save(self, dataset, folder):
        if self.container.startswith("zarr"):
            for name in self.fields:
                variable = dataset.variables[name]
                variable.encoding = {"chunks": [self.rng.choice([3, 99]) for _ in variable.dims]}
                if self.container == "zarr2" and "_FillValue" in variable.attrs:
                    variable.encoding["_FillValue"] = None
                    variable.attrs["missing_value"] = variable.attrs.pop("_FillValue")
            dataset.to_zarr(folder / "w", zarr_format=int(self.container[4]), consolidated=False)
            if self.container.endswith("zip"):
                shutil.make_archive(folder / "store", "zip", folder, "w")
                shutil.rmtree(folder / "w")
                (folder / "store.zip").rename(folder / "w")
            return
        parts = {
            "none": lambda: [dataset],
            "time": lambda: [dataset.isel({self.time: at}) for at in ([0], [1, 2, 3])],
            "variable": lambda: [
                dataset.drop_vars(self.fields[:1]),
                dataset.drop_vars(self.fields[1:]),
            ],
        }[self.choose("split", ["none", "none", "time", "variable"])]()
        (folder / "parts").mkdir()
        for index, part in enumerate(parts):
            self._save_netcdf(part, folder / "parts" / f"{index}.nc")
        if self.container == "zip":
            Path(shutil.make_archive(folder / "w", "zip", folder / "parts")).rename(folder / "w")
        elif self.container.startswith("tar"):
            with tarfile.open(folder / "w", "w:gz" if "gz" in self.container else "w") as archive:
                archive.add(folder / "parts", "order")
        else:
            (folder / "parts").rename(folder / "w")

    def _save_netcdf(self, dataset, path):
        form = "NETCDF4" if self.container == "nc4" else "NETCDF3_64BIT_DATA"
        with netCDF4.Dataset(path, "w", format=form) as file:
            for dim, size in dataset.sizes.items():
                file.createDimension(dim, size)
            for name, variable in dataset.variables.items():
                attributes = dict(variable.attrs)
                chunks = [self.rng.randint(1, size) for size in variable.shape]
                stored = file.createVariable(
                    name,
                    variable.dtype,
                    variable.dims,
                    fill_value=attributes.pop("_FillValue", None),
                    chunksizes=chunks if form == "NETCDF4" and name in self.fields else None,
                )
                stored.set_auto_maskandscale(False)
                stored.setncatts(attributes)
                stored[...] = variable.values
        if self.container == "gz":
            path.write_bytes(gzip.compress(path.read_bytes(), 1))


def check_layout(seed, folder):
    """The exact winds with no warning, or a refusal that names the fault that was put in."""
    layout = Layout(seed)
    with warnings.catch_warnings(action="ignore"):
        layout.write(folder)
    try:
        with warnings.catch_warnings(action="error", category=InputWarning):
            archive = opened("w", folder)
            found = archive.arrays_on_isentropes([THETA], ("u", "v"), allow_missing=True)
    except InputError as error:
        assert layout.fault and FAULTS[layout.fault] in str(error), (error, layout.choices)
        return
    assert not layout.fault, layout.choices
    np.testing.assert_array_equal(archive.times, PLAIN.time, str(layout.choices))
    times = archive.times[:, None, None]
    u, v = exact_winds(times, THETA, PLAIN.lat.values[:, None], PLAIN.lon.values)
    if layout.has_hole:
        u[HOLE[0], *HOLE[2:]] = np.nan
    for name, exact in (("u", u), ("v", v)):
        np.testing.assert_allclose(found[name][:, 0], exact, atol=2e-3, err_msg=str(layout.choices))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    failures = 0
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                check_layout(seed, Path(scratch))
            except Exception as error:
                failures += 1
                print(seed, type(error).__name__, " ".join(str(error).split())[:1100], flush=True)
        if (done := seed - first + 1) % 100 == 0 or done == count:
            print(f"{done:,} layouts; {failures} failed", flush=True)

"""Files of further products, laid out as their documents say, from the atmosphere of `made_up`.

Each holds 3 ppmv at 500 K, at 54.5°S 68.25°W on 2005-01-23 11:30 unless told otherwise.
"""

import h5py
import numpy as np
import xarray as xr

from tests.sources.observations.made_up import (
    KELVIN,
    MPA,
    PER_CM3,
    PPMV,
    PRESSURE,
    ppmv_at,
    saved,
    theta_of,
)

DATE, SECONDS, LON, LAT = "2005-01-23", 41400.0, -68.25, -54.5
SCALE_KM = 6.44
KM = SCALE_KM * np.log(1000 / PRESSURE)
KELVINS = np.full(len(PRESSURE), KELVIN)


def hdf5(path, variables, unit_key="units", **attributes):
    """`variables` maps a path to values, to (values, unit), or to None to leave it out."""
    with h5py.File(path, "w") as file:
        file.attrs.update({key: np.bytes_(text) for key, text in attributes.items()})
        for name, variable in variables.items():
            if isinstance(variable, tuple):
                file[name] = variable[0]
                file[name].attrs[unit_key] = np.bytes_(variable[1])
            elif variable is not None:
                file[name] = variable
    return path


def hdf4(path, variables, unit_key="units", **attributes):
    from pyhdf.SD import SD, SDC

    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for key, text in attributes.items():
        setattr(file, key, text)
    for name, (values, unit) in variables.items():
        values = np.atleast_1d(np.asarray(values, float))
        variable = file.create(name, SDC.FLOAT64, values.shape)
        variable.setfillvalue(-99.0)
        variable[:] = values
        setattr(variable, unit_key, unit)
        variable.endaccess()
    file.end()
    return path


def omps_lp(path, date=DATE, seconds=(SECONDS,), lon=LON, lat=LAT, ppmv=PPMV, **fields):
    """One profile for each of `seconds`. `fields` replace those of DataFields."""
    each = np.ones(len(seconds), np.float32)
    levels = np.ones((len(seconds), len(KM)), np.float32)
    data = {
        "Altitude": (KM, "km"),
        "O3Value": (levels * PER_CM3 * ppmv / PPMV, "cm-3"),
        "O3Precision": (levels * PER_CM3 / 20, "cm-3"),
        "O3Status": 3 * each.astype(int),
        "O3Convergence": each,
        **dict.fromkeys(("QMV", "ASI_PMCFlag", "O3Quality"), 0 * each),
        "CloudHeight": (each, "km"),
    }
    variables = {
        **{f"DataFields/{name}": values for name, values in (data | fields).items()},
        "AncillaryData/Pressure": (levels * PRESSURE, "hPa"),
        "AncillaryData/Temperature": (levels * KELVIN, "K"),
        "GeolocationFields/Longitude": each * lon,
        "GeolocationFields/Latitude": each * lat,
        "GeolocationFields/SecondsInDay": np.array(seconds, float),
    }
    return hdf5(path, variables, RangeBeginningDateTime=f"{date}T00:00:00.000000Z")


def sbuv(path, flag=0, version="8.6 "):
    variables = {
        "SCIENCE_DATA/O3MixingRatio": ([PPMV[::-1]], "ppmv"),
        "SCIENCE_DATA/O3MixingRatioError": ([np.full(len(KM), 5.0)], "%"),
        "SCIENCE_DATA/ProfileO3ErrorFlag": [flag],
        "ANCILLARY_DATA/PressureLevelsMixingRatio": (PRESSURE[::-1], "hPa"),
    }
    where = {
        "Year": 2005,
        "DayOfYear": 23,
        "SecondsInDay": SECONDS,
        "Longitude": LON,
        "Latitude": LAT,
    }
    variables |= {f"GEOLOCATION_DATA/{name}": [value] for name, value in where.items()}
    return hdf5(path, variables, AlgorithmVersion=version)


def sage3(path, date=DATE, lon=LON, lat=LAT, ppmv=PPMV, flag=0):
    levels = {
        "Aerosol Ozone Profiles/Ozone_AO3": (PER_CM3 * ppmv / PPMV, "cm^-3"),
        "Aerosol Ozone Profiles/Ozone_AO3_uncert": (PER_CM3 / 20, "cm^-3"),
        "Altitude Information/Altitude": (KM, "km"),
        "Temperature Pressure Profiles/Pressure": (PRESSURE, "hPa"),
        "Temperature Pressure Profiles/Temperature": (KELVINS, "K"),
    }
    event = {"Date": int(str(date).replace("-", "")), "Time": 113000, "QAFlag": flag}
    event |= {"Longitude": lon, "Latitude": lat}
    variables = {f"Altitude Based Data/{name}": values for name, values in levels.items()}
    return hdf5(path, variables | {f"Event Information/{k}": v for k, v in event.items()})


def sage3_binary(version=5.2, flag=0):
    """Field by field, in the order of the product's guide."""

    def whole(*values):
        return np.array(values, ">i4").tobytes()

    def real(*values):
        return np.array(values, ">f4").tobytes()

    def blank(count):
        return real(*[3e38] * count)

    levels, met, channels, track, aerosol = len(KM), 42, 9, 11, 90
    parts = [b"2005012301SS", whole(1, 20050123), real(2005.06, LAT, LON), whole(113000, -999)]
    parts += [real(3e38), whole(2), real(1), whole(1), real(1, 5.2, version, 1, 1, 1)]
    parts += [real(0.5), whole(levels, met, channels, track, aerosol), blank(5), blank(8 * track)]
    parts += [blank(levels), real(*KM), real(*KM), real(*KELVINS), blank(levels), real(*PRESSURE)]
    parts += [blank(4 * levels), blank(3), blank(4 * met + 1), blank(8), whole(flag), blank(levels)]
    parts += [blank(9 * levels), real(*PER_CM3), real(*PER_CM3 / 20), blank(levels)]
    parts += [real(*2 * PER_CM3), blank(2 * levels), blank(3 * levels), blank(5 * levels)]
    return b"".join([*parts, blank(7 * channels), blank(3 * channels * aerosol)])


def poam3(path, write=hdf4, flags=0, events=1):
    """The air is on other altitudes than the ozone, and every array has altitude first."""
    km, air_km, each = np.arange(5.0, 61), np.arange(61.0), np.ones(events)
    pressure = 1000 * np.exp(-km / SCALE_KM)
    ozone = np.outer(ppmv_at(theta_of(pressure)) * pressure / (1.380649e-13 * KELVIN), each)
    variables = {
        "date": (20050123 * each, "YYYYMMDD"),
        "sec": (SECONDS * each, "s"),
        "lon": ((LON + 360) * each, "deg"),
        "lat": (LAT * each, "deg"),
        "z_ozone": (km, "km"),
        "z_anc": (air_km, "km"),
        "ozone": (ozone, "molecule/cc"),
        "ozone_err": (ozone / 20, "molecule/cc"),
        "ozone_flag": (np.outer(flags * np.ones(len(km)), each), "none"),
        "P": (np.outer(1000 * np.exp(-air_km / SCALE_KM), each), "mb"),
        "T": (np.full((len(air_km), events), KELVIN), "K"),
    }
    return write(path, variables)


def geoms(path, source="LIDAR.O3_UAH001", write=hdf5, **changes):
    variables = {
        "DATETIME": ([1849 + SECONDS / 86400], "MJD2K"),
        "LONGITUDE.INSTRUMENT": ([LON], "deg"),
        "LATITUDE.INSTRUMENT": ([LAT], "deg"),
        "PRESSURE_INDEPENDENT": (PRESSURE, "hPa"),
        "TEMPERATURE_INDEPENDENT": (KELVINS, "K"),
    }
    ozone = "O3.NUMBER.DENSITY_ABSORPTION.DIFFERENTIAL"
    lidar = {
        ozone: (PER_CM3 * 1e6, "molec m-3"),
        f"{ozone}_UNCERTAINTY.COMBINED.STANDARD": (PER_CM3 * 1e6 / 20, "molec m-3"),
    }
    variables |= changes or lidar
    return write(path, variables, "VAR_UNITS", DATA_SOURCE=source, DATA_TEMPLATE="GEOMS-TE")


def osiris(path, convergence=1.0, bottom=10.0):
    """As in its makers' files, the profiles' dimension is not called time."""
    moles, both = PER_CM3 * 1e6 / 6.02214076e23, ("profile_id", "altitude")
    variables = {
        "time": ("profile_id", [38373 + SECONDS / 86400], {"units": "days since 1900-01-01"}),
        "longitude": ("profile_id", [LON]),
        "latitude": ("profile_id", [LAT]),
        "altitude": ("altitude", KM, {"units": "km"}),
        "pressure": (both, [PRESSURE], {"units": "hPa"}),
        "temperature": (both, [KELVINS], {"units": "K"}),
        "ozone_concentration": (both, [moles], {"units": "mol m-3"}),
        "ozone_concentration_standard_error": (both, [moles / 20], {"units": "mol m-3"}),
        "convergence_ratio": ("profile_id", [convergence]),
        "retrieval_lowerbound": ("profile_id", [bottom], {"units": "km"}),
    }
    xr.Dataset(variables).to_netcdf(path, engine="h5netcdf")
    return path


def ace_fts(path, orbits=(1,), error=PPMV * 1e-6 / 20, flags=None):
    """One gas of a whole mission. The nth occultation is n degrees further east."""
    both, each = ("index", "altitude"), np.ones(len(orbits))
    when = {"year": 2005, "month": 1, "day": 23, "hour": 11.5, "latitude": LAT, "sunset_sunrise": 0}
    levels = {"O3": PPMV * 1e-6, "O3_error": error, "pressure": PRESSURE / 1013.25}
    levels |= {"temperature": KELVINS} | ({} if flags is None else {"quality_flag": flags * KM**0})
    variables = {
        "orbit": ("index", list(orbits)),
        "longitude": ("index", LON + np.arange(len(orbits))),
        **{name: ("index", value * each) for name, value in when.items()},
        **{name: (both, np.outer(each, values)) for name, values in levels.items()},
    }
    xr.Dataset(variables, {"altitude": KM}).to_netcdf(path, engine="h5netcdf")
    return path


def ace_fts_flags(path, flags):
    """`flags` maps (orbit, sunset_sunrise) to the flag of each level, or of all."""
    orbits, kinds = zip(*flags, strict=True)
    levels = [np.broadcast_to(each, len(KM)).astype("i1") for each in flags.values()]
    variables = {"orbit": ("index", list(orbits)), "sunset_sunrise": ("index", list(kinds))}
    xr.Dataset(variables | {"quality_flag": (("index", "altitude"), levels)}).to_netcdf(path)
    return path


def ace_fts_occultation(path, error=PPMV * 1e-6 / 20, version="2.2"):
    grid = {"P": (PRESSURE / 1013.25, "atm"), "T": (KELVINS, "K")}
    grid |= {"O3": (PPMV * 1e-6, "1"), "O3_err": (error, "1")}
    group = f"ACE-FTS-v{version}"
    hdf5(path, {f"{group}/Data-L2_1km_grid/{name}": values for name, values in grid.items()})
    with h5py.File(path, "a") as file:
        file[group].attrs.update(date=f"{DATE} 11:30:00.00+00", longitude=[LON], latitude=[LAT])
        file[f"{group}/Data-L2_1km_grid/O3_err"].attrs["missing_value"] = [-888.0]
    return path


def ace_ascii(error=PPMV * 1e-6 / 20):
    header = {
        "name": "ace.ss7777",
        "date": f"{DATE} 11:30:00.00+00",
        "latitude": LAT,
        "longitude": LON,
    }
    lines = [f"{key:14}| {value}" for key, value in header.items()]
    lines += ["", "   ", "  z  T  T_fit  P (atm)  dens  O3  O3_err"]
    for row in zip(KM, PRESSURE / 1013.25, PPMV * 1e-6, error, strict=True):
        lines.append("  {:.1f} 220.00 T {:.8e} 1e18 {:.8e} {:.8e}".format(*row))
    return "\n".join([*lines, ""])


def noaa(pressure=PRESSURE, mpa=MPA, total="99999 (99999)"):
    """With a level of fills, and one whose numbers have run together."""
    rows = [
        f"{at:4} {p} 400.0 -53.15 {o3:.7f} {10 * o3 / p:.4f} 30.0 5.000"
        for at, (p, o3) in enumerate(zip(pressure, mpa, strict=True))
    ]
    rows.insert(1, "   1 9999.9 9999.9 999.9 99.90 99.999 999.9 99999.000")
    rows.insert(0, "   0 -6331.0 0.0-3323.0-6666.00 10.529 -91.8 99999.000")
    header = [
        *["National Oceanic and Atmospheric Administration", "", "Station        : Ushuaia"],
        *["Station Height : 6 meters", "Latitude       : -54.50", "Longitude      : -68.25"],
        *["Launch Date    : 23 January 2005", "Launch Time    : 11:30:00 GMT"],
        *[f"Sonde Total O3 : {total} DU      Sonde Total O3 (SBUV): 1 (1) DU", ""],
        "Level   Press  Pottp   Temp  Ozone  Ozone  Ptemp  O3 Uncert",
        " Num     hPa     K      C     mPa    ppmv    C        %",
    ]
    return "\n".join([*header, *rows, ""])


def icartt(variables, seconds, scales=None, comments=(), comma=", ", time="Time_Start, seconds"):
    """`variables` maps each one's line of the header to its values as they are stored."""
    scales = [(scales or {}).get(name, 1) for name in variables]
    lists = [[1, 1], [2005, 1, 23, 2005, 2, 1], [0], [time], [len(variables)], scales]
    lists += [[-9999] * len(variables), *([name] for name in variables), [0], [len(comments)]]
    header = ["Name", "Organisation", "Instrument", "Mission"]
    header += [*(comma.join(map(str, each)) for each in lists), *comments]
    columns = [np.broadcast_to(values, len(seconds)) for values in variables.values()]
    rows = [comma.join(map(str, row)) for row in zip(seconds, *columns, strict=True)]
    return "\n".join([f"{len(header) + 1}{comma}1001", *header, *rows, ""])


def icartt_sonde():
    variables = {
        "Pump_Temp, C": 30,
        "Pressure, Pa": PRESSURE * 100,
        "Temp, C": KELVIN - 273.15,
        "O3_mPa, mPa": MPA,
        "O3_ppmv, ppmv": PPMV,
        "GPS_Lat, deg": LAT + KM / 100,
        "GPS_Lon, deg": LON,
    }
    return icartt(variables, SECONDS + 60 * np.arange(len(KM)))


WRITERS = {  # each takes a folder
    "omps-lp": lambda folder: omps_lp(folder / "omps"),
    "sbuv": lambda folder: sbuv(folder / "sbuv"),
    "sage3": lambda folder: sage3(folder / "sage3"),
    "sage3 binary": lambda folder: saved(folder / "sage3b", sage3_binary()),
    "poam3": lambda folder: poam3(folder / "poam", hdf5),
    "geoms": lambda folder: geoms(folder / "geoms"),
    "osiris": lambda folder: osiris(folder / "osiris"),
    "ace-fts": lambda folder: ace_fts(folder / "ace", flags=0),
    "ace-fts 2.2": lambda folder: ace_fts_occultation(folder / "ace2"),
    "ace-fts text": lambda folder: saved(folder / "asc", ace_ascii()),
    "noaa": lambda folder: saved(folder / "noaa", noaa()),
    "icartt": lambda folder: saved(folder / "icartt", icartt_sonde()),
}

"""Made-up files in each archive's layout, and loopback servers that stand in for the archives."""

import contextlib
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from webob import Response

from pcproxy_dask import catalog
from tests import servers
from tests.sources.observations import made_up, made_up_products
from tests.sources.winds.atmosphere import atmosphere, save_indexed_grib, saved

LEVELS = [100.0, 70, 50, 30, 20]
TOKEN = "secret-token"


def round_new_year(every, days=4):
    """Two days of 2021 and the rest in 2022, north first."""
    count = pd.Timedelta(days=days) // pd.Timedelta(every)
    return atmosphere("2021-12-30", count, every, step=30, levels=LEVELS).sortby("lat", False)


def ncep(folder, every, days=4):
    def build(root):
        dataset = round_new_year(every, days).rename(u="uwnd", v="vwnd", t="air")
        dataset.level.attrs["units"], dataset.air.attrs["units"] = "millibar", "degK"
        dataset.time.encoding.update(units="hours since 1800-01-01 00:00:0.0", dtype="f8")
        for year, part in dataset.groupby("time.year"):
            for name in part:
                saved(root, part[[name]], f"thredds/dodsC/Datasets/{folder}/{name}.{year}.nc")
        return servers.opendap(root)

    return build


def era5():
    return round_new_year("1h").sortby("level").rename(lat="latitude", lon="longitude")


def arco(root, final_to="2022-01-02"):
    dataset = era5().rename(u="u_component_of_wind", v="v_component_of_wind", t="temperature")
    dataset = dataset.reindex(time=pd.date_range("2021-12-29", "2022-01-04", freq="1h"))
    dataset.attrs.update(valid_time_start="2021-12-30", valid_time_stop=final_to)
    dataset.attrs.update(valid_time_stop_era5t="2022-01-02")
    dataset.level.attrs["units"] = "Hectopascal(hPa)"
    path = root / "gcp-public-data-arco-era5/ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
    chunks = {name: {"chunks": (1, 5, 7, 12)} for name in dataset}
    dataset.to_zarr(path, zarr_format=2, encoding=chunks)
    return servers.files(root)


def ncar(root):
    codes = {"U": "128_131_u.ll025uv", "V": "128_132_v.ll025uv", "T": "128_130_t.ll025sc"}
    for day, part in era5().rename(u="U", v="V", t="T").resample(time="1D"):
        day = f"{pd.Timestamp(day):%Y%m%d}"
        for name, code in codes.items():
            path = f"e5.oper.an.pl/{day[:6]}/e5.oper.an.pl.{code}.{day}00_{day}23.nc"
            saved(root, part[[name]], path, encoding={name: {"chunksizes": (1, 5, 7, 12)}})


def merra2(root):
    dataset = round_new_year("3h").rename(u="U", v="V", t="T", level="lev").sortby("lat")
    dataset = dataset.assign_coords(lon=(dataset.lon + 180) % 360 - 180).sortby("lon")
    for day, part in dataset.resample(time="1D"):
        day = pd.Timestamp(day)
        encoding = {"time": {"units": f"minutes since {day}", "dtype": "i4"}}
        encoding |= {name: {"_FillValue": 1e15} for name in part}
        name = f"M2I3NPASM.5.12.4:MERRA2_400.inst3_3d_asm_Np.{day:%Y%m%d}.nc4"
        saved(root, part, f"collections/C1276812879-GES_DISC/granules/{name}", encoding=encoding)
    return behind_login(servers.dap4(root))


def gfs(root):
    for stamp, analysis in round_new_year("6h").sortby("lat").groupby("time"):
        name = "gfs.{0:%Y%m%d}/{0:%H}/atmos/gfs.t{0:%H}z.pgrb2.1p00.f000".format(
            pd.Timestamp(stamp)
        )
        save_indexed_grib(root / name, analysis.squeeze("time"))
    return servers.files(root)


def core(root, start="2021-12-30"):
    """On Gaussian latitudes, and with the index named in place of the file's suffix."""
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    analyses = atmosphere(start, 32, "3h", step=30, lat=lat, levels=LEVELS)
    for stamp, analysis in analyses.groupby("time"):
        path = root / f"noaa-nws-ncep-core/grib/3hour/pgb/{pd.Timestamp(stamp):%Y/%m/pgb.%Y%m%d%H}"
        save_indexed_grib(Path(f"{path}.grb"), analysis.squeeze("time"))
        Path(f"{path}.grb.idx").rename(f"{path}.idx")
    return servers.files(root)


def jra_3q(root):
    codes = {"u": "0_2_2.ugrd", "v": "0_2_3.vgrd", "t": "0_0_0.tmp"}
    dataset = round_new_year("6h").sortby("level").rename(level="pressure_level")
    for month, part in zip(("202112", "202201"), dataset.groupby("time.year"), strict=True):
        for name, code in codes.items():
            variable = f"{code.partition('.')[2]}-pres-an-ll125"
            file = f"jra3q.anl_p125.{code}-pres-an-ll125.{month}0100_{month}3118.nc"
            path = f"thredds/dodsC/files/g/d640000/anl_p125/{month}/{file}"
            saved(root, part[1][[name]].rename({name: variable}), path)
    return servers.opendap(root)


def behind_login(app):
    def guarded(request):
        logged_in = request.headers.get("Authorization") == f"Bearer {TOKEN}"
        return app(request) if logged_in else Response(servers.LOGIN_PAGE)

    return guarded


def in_nasa_cloud(root, collection, paths):
    """Files that are found by the search, in which each has links of several kinds."""
    data = behind_login(servers.files(root))

    def app(request):
        if request.path != "/search/granules.json":
            return data(request)
        places = (request.host_url, "s3://protected")
        is_ours = (request.GET["short_name"], request.GET["version"]) == collection
        granules = [
            (day, [f"{place}/{path}{end}" for place in places for end in (".xml", "")])
            for day, path in paths.items()
        ]
        return servers.granule_search(request, granules if is_ours else [])

    return app


def aura_mls(version):
    def build(root):
        folder = f"data/Aura_MLS_Level2/ML2O3.00{version}/2020"
        paths = {
            "2020-04-09": f"{folder}/MLS-Aura_L2GP-O3_v0{version}-02-c01_2020d100.he5",
            "2020-06-01": f"{folder}/MLS-Aura_L2GP-O3_v0{version}-01-c01_2020d153.he5",
        }
        (root / folder).mkdir(parents=True)
        made_up.mls(root / paths["2020-06-01"], f"V0{version}-01")
        return in_nasa_cloud(root, ("ML2O3", f"00{version}"), paths)

    return build


def omps_lp(root):
    folder = "data/SNPP_OMPS_Level2/OMPS_NPP_LP_L2_O3_DAILY.2.6/2020"
    paths = {
        f"2020-{day}": f"{folder}/OMPS-NPP_LP-L2-O3-DAILY_v2.6_2020m{day.replace('-', '')}_"
        "2023m0301t120000.h5"
        for day in ("04-09", "06-01")
    }
    (root / folder).mkdir(parents=True)
    made_up_products.omps_lp(root / paths["2020-06-01"], "2020-06-01")
    return in_nasa_cloud(root, ("OMPS_NPP_LP_L2_O3_DAILY", "2.6"), paths)


def sage3_iss(root):
    folder = "asdc-prod-protected/SAGE_III_ISS/g3bssp_53"
    paths = {
        f"2020-{day}": f"{folder}/g3b.ssp.2020{day.replace('-', '')}17SSv05.30"
        for day in ("04-09", "06-01")
    }
    (root / folder).mkdir(parents=True)
    made_up_products.sage3(root / paths["2020-06-01"], "2020-06-01")
    return in_nasa_cloud(root, ("g3bssp", "53"), paths)


def woudc(root):
    for level, station, date in (
        (1, "stn043", "2020-06-01"),
        (1, "stn029", "2020-01-09"),
        (2, "shp440", "2019-06-01"),
    ):
        folder = root / f"archive/Archive-NewFormat/OzoneSonde_1.0_{level}/{station}/ecc/{date[:4]}"
        folder.mkdir(parents=True)
        name = f"{date.replace('-', '')}.ECC.6A.1.UKMO.csv"
        (folder / name).write_text(made_up.woudc(timestamp=f"+00:00:00,{date},11:30:00"))
    return servers.files(root)


def noaa_sondes(root):
    folder = root / "aftp/data/ozwv/Ozonesonde/South Pole, Antartica/100 Meter Average Files"
    folder.mkdir(parents=True)
    for name, date in (("sp100_2020_01_09_11", "9 January"), ("sp101_2020_06_01_11", "1 June")):
        text = made_up_products.noaa().replace("23 January 2005", f"{date} 2020")
        (folder / f"{name}.l100").write_text(text)
    return servers.files(root)


def shadoz(root):
    folder = root / "anonftp/acd/shadoz/V06/nairobi"
    folder.mkdir(parents=True)
    (folder.parent / "README.txt").write_text("Version 6")
    for year in (2019, 2020):
        with zipfile.ZipFile(folder / f"shadoz_nairobi_{year}_V06.zip", "w") as archive:
            text = made_up.shadoz().replace("20050123", f"{year}0601")
            archive.writestr(f"nairobi_{year}0601T11_SHADOZV06.dat", text)
    return servers.files(root)


WINDS = {
    "ncep-r1": ncep("ncep.reanalysis/pressure", "6h"),
    "ncep-r1-daily": ncep("ncep.reanalysis/Dailies/pressure", "1D"),
    "ncep-r2": ncep("ncep.reanalysis2/pressure", "6h"),
    "era5-arco": arco,
    "era5-ncar": ncar,
    "merra2": merra2,
    "gfs": gfs,
    "ncep-core": core,
    "jra-3q": jra_3q,
}
OBSERVATIONS = {
    "aura-mls": aura_mls(5),
    "aura-mls-v6": aura_mls(6),
    "omps-lp": omps_lp,
    "sage3-iss": sage3_iss,
    "woudc": woudc,
    "noaa-sondes": noaa_sondes,
    "shadoz": shadoz,
}


@contextlib.contextmanager
def mirrored(name, build, folder, monkeypatch, keys=""):
    """Serve an archive's files, and change nothing in its entry but the host and `keys`."""
    entry, app = catalog(name), build(folder / "served")
    (folder / "catalogs").mkdir(exist_ok=True)
    (folder / "catalogs" / f"{name}.toml").write_text(keys)
    if app is None:
        with servers.s3(folder / "served", entry.address.split("/")[2], monkeypatch):
            yield None
        return
    with servers.serve(app) as server:
        lines = [f"max_requests = {entry.max_requests}"] + [
            f'{key} = "{re.sub("^https://[^/]+", server.url, entry[key])}"'
            for key in ("address", "search", "login")
            if entry[key]
        ]
        (folder / "catalogs" / f"{name}.toml").write_text("\n".join([*lines, keys]))
        yield server

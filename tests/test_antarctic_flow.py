"""flows/antarctic-2025.toml, on stand-ins for its four archives."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pcproxy_dask
from pcproxy_dask.sources.fetching.login import earthdata_token
from tests import servers
from tests.sources.fetching import stand_ins
from tests.sources.observations import made_up, made_up_products

FLOW = Path(__file__).parents[1] / "flows/antarctic-2025.toml"
DAYS = pd.date_range("2025-09-13", "2025-09-17")
OMPS_READS_HIGH = 1.06


def omps(root):
    random, paths = np.random.default_rng(0), {}
    folder = "data/SNPP_OMPS_Level2/OMPS_NPP_LP_L2_O3_DAILY.2.6/2025"
    (root / folder).mkdir(parents=True)
    for day in DAYS:
        path = f"{folder}/OMPS-NPP_LP-L2-O3-DAILY_v2.6_{day:%Ym%m%d}_2025m1001t000000.h5"
        paths[f"{day:%F}"] = path
        made_up_products.omps_lp(
            root / path,
            f"{day:%F}",
            np.linspace(100, 86_000, 60),
            random.uniform(-180, 180, 60),
            random.uniform(-80, 80, 60),
            made_up.PPMV * random.normal(OMPS_READS_HIGH, 0.01, (60, 1)),
        )
    return stand_ins.in_nasa_cloud(root, ("OMPS_NPP_LP_L2_O3_DAILY", "2.6"), paths)


def woudc(root):
    folder = root / "archive/Archive-NewFormat/OzoneSonde_1.0_1/stn339/ecc/2025"
    folder.mkdir(parents=True)
    for day in DAYS:
        text = made_up.woudc(timestamp=f"+00:00:00,{day:%F},03:00:00")
        (folder / f"{day:%Y%m%d}.ECC.6A.1.SMNA.csv").write_text(text)
    return servers.files(root)


def noaa(root):
    folder = root / "aftp/data/ozwv/Ozonesonde/South Pole, Antartica/100 Meter Average Files"
    folder.mkdir(parents=True)
    for day in DAYS:
        text = made_up_products.noaa().replace("23 January 2005", f"{day:%d %B %Y}")
        (folder / f"sp1{day:%d_%Y_%m_%d}_11.l100").write_text(text.replace("-54.50", "-89.98"))
    return servers.files(root)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")
def test_the_map_is_on_the_level_of_the_sondes(tmp_path, client, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EARTHDATA_TOKEN", stand_ins.TOKEN)
    earthdata_token.cache_clear()
    archives = {
        "ncep-core": lambda root: stand_ins.core(root, "2025-09-13"),
        "omps-lp": omps,
        "woudc": woudc,
        "noaa-sondes": noaa,
    }
    Path("run.toml").write_text(FLOW.read_text())
    smaller = {"start": "2025-09-15", "end": "2025-09-15", "theta": [500], "grid.size": 12}
    with contextlib.ExitStack() as stack:
        for name, build in archives.items():
            held = "start = 2025-09-13"
            stack.enter_context(stand_ins.mirrored(name, build, tmp_path, monkeypatch, held))
        result = pcproxy_dask.run("run.toml", smaller, progress=False)["kriging"]
    south = result.tracer.sel(lat=slice(-90, -50))
    assert float(south.mean()) == pytest.approx(made_up.ppmv_at(500), rel=0.02)
    bias = result.instrument_bias.sel(instrument="OMPS-LP").values.item()
    assert bias == pytest.approx(OMPS_READS_HIGH - 1, abs=0.025)

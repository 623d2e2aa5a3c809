"""One product is one instrument, whatever its files are called."""

from collections import Counter
from pathlib import Path

import pytest

from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.tables import parse_table
from pcproxy_dask.sources.observations.instruments import (
    instrument_family,
    label_in_run,
    match_instrument,
    pool_instruments,
    table_instrument,
)
from pcproxy_dask.sources.observations.options import ObservationSource

NAMES = {
    "poam": [
        "/data/poam.csv",
        "/data/poam_jan.csv",
        "/data/poamFeb2005.csv.gz",
        "/data/2005-01-23_poam_v4.1.txt",
        "/data/poam (1).csv",
        "/data/poam_2005d023_500K.csv",
        "/data/poam/20050123.csv",
        "/data/poam/2005/01/23T12Z.csv",
        "/data/poam/day_023.csv",
        "/data/poam/o3_20050123.csv",
        "/data/poam/3f9ab2c1-77de-4b1a-9c55-0e1d2f3a4b5c.csv",
        "/data/poam_2005.zip/January/part1.csv",
        "/data/poam.xlsx/Sheet2",
        "https://example.org/poam/20050123.csv?a=b/c",
    ],
    "sage2": ["/data/sage2.csv", "/data/sage2_200501.csv", "/data/sage2/o3_20050123.csv"],
    "sage3": ["/data/sage3_200501.csv"],
    "obs": ["/data/obs.csv", "/data/obs_2.csv"],
    "limb-a": ["/data/limb-a.csv"],
    "marine": ["/data/marine_03.csv"],
}


@pytest.mark.parametrize("name", NAMES)
def test_a_table_is_named_by_what_its_files_share(name):
    assert {file: table_instrument(file) for file in NAMES[name]} == dict.fromkeys(
        NAMES[name], name
    )


def fitted(files, base):
    sources = [f"{base}/{file}" for file in files.split()]
    labels = [label_in_run(table_instrument(each), each, Path(base)) for each in sources]
    families = [instrument_family(label, sources) for label in labels]
    pooled = pool_instruments(Counter(families))
    return " ".join(dict.fromkeys(pooled[family] for family in families))


@pytest.mark.parametrize(
    ("files", "names"),
    [
        ("obs.csv obs_19981020.csv late.csv corrections.csv 20050123.csv", "observations"),
        ("observations.csv observations-late-2001-01-19.csv data/day_3.csv", "observations"),
        ("polar.csv polar_late.csv corrections.csv sondes.csv", "polar sondes"),
        ("poam/obs.csv poam/o3_20050123.csv poam/late.csv sage/obs.csv", "poam sage"),
        ("polar.csv limb.csv late.csv", "polar limb additions"),
    ],
)
def test_deliveries_join_their_product_wherever_the_run_is_moved(files, names):
    assert fitted(files, "/home/me/winter") == fitted(files, "/scratch/moved") == names


def test_unnamed_tables_answer_to_their_files_name():
    assert match_instrument("obs", ["observations", "MLS"], "") == "observations"


def test_the_stems_of_an_older_store_join_the_files_read_since():
    files = ["/data/poam/20050123.csv", "/data/poam/day_1.csv"]
    assert {instrument_family(label, files) for label in ("20050123", "day_1", "poam")} == {"poam"}
    assert instrument_family("poam_jan") == instrument_family("poam_20050223") == "poam"


def test_names_from_a_column_keep_their_numbers():
    assert instrument_family("Brewer 017", ["/data/network.csv"]) == "Brewer 017"
    for label in ("sat1", "north"):
        assert instrument_family(label, [f"/data/{label}.csv"]) == instrument_family(label) == label


def test_all_sondes_are_one_instrument():
    labels = ("ozonesonde", "sondes", "o3soundings500K", "ECC Sonde")
    assert set(map(instrument_family, labels)) == {"sondes"}


def test_a_network_shares_one_bias():
    stations = {f"station {number}": 5 + number % 30 for number in range(300)}
    counts = {"polar": 2000, "Polar": 9, "HALOE": 20, **stations}
    pooled = pool_instruments(counts, named=["Station-7"])
    assert set(pooled.values()) == {"Polar", "HALOE", "station 7", "others"}
    assert pool_instruments({"a": 1, "b": 1000}) == {"a": "a", "b": "b"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("POLAR ", "polar"), ("sage2", "SAGE II"), ("Aura-MLS", "MLS"), ("ozonesondes", "sondes")],
)
def test_a_typed_name_is_matched_loosely(typed, meant):
    assert match_instrument(typed, ["polar", "SAGE II", "SAGE III", "MLS", "sondes"], "") == meant


def test_an_unknown_name_lists_those_found():
    with pytest.raises(InputError, match=r"reference names 'polar2'.*'inclined', 'polar'"):
        match_instrument("polar2", ["polar", "inclined"], "observations.reference")


def options(**keys):
    return parse_table(ObservationSource, {"source": "a.csv", **keys}, "observations", "run.toml")


def test_one_name_stands_for_a_list():
    read = options(reference="polar", trust="Unit, range", scale={"SAGE II": 1})
    assert (read.reference, read.trust, read.scale) == (
        ("polar",),
        ("range", "unit"),
        {"SAGE II": 1},
    )


@pytest.mark.parametrize(
    "keys", [{"scale": {"a": 0}}, {"scale": {"a": True}}, {"reference": ""}, {"trust": ["all"]}]
)
def test_senseless_settings_are_refused(keys):
    with pytest.raises(InputError, match=f"observations.{next(iter(keys))}"):
        options(**keys)

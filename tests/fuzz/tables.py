"""Fuzz a parser of tables or of run files.

python -m tests.fuzz.tables PARSER SECONDS FOLDER [SEED]
"""

import random
import sys
from pathlib import Path

from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.sources.observations.frame import read_observations
from pcproxy_dask.sources.observations.points import read_points
from pcproxy_dask.sources.parcels import read_paths, read_starts
from tests.fuzz.driver import fuzz
from tests.sources.observations import test_any_layout as layouts
from tests.sources.observations import test_points, test_table_kinds, test_tables

RUN_FILE = b"""\
store = "ozone.zarr"
start = 1998-09-26
end = "1998-11-17T12:00:00"
theta = [450, 500]
methods = ["pc", "kriging", "inversion", "classic", "pc-ridge"]
storage_options = { anon = true }
[winds]
source = "winds/*.nc"
truncation = "T21"
variables = { u = "uwnd" }
[observations]
source = ["a.csv", "b.csv"]
above = 0
trust = ["range"]
reference = "a"
scale = { b = 0.95 }
[validation]
source = "sondes"
[grid]
size = 50
[transport]
eulerian_hours = 24
[output]
every_hours = 24
resolution = 2.5
[pc]
components = 5
[cluster]
workers = 2
memory = "4GB"
"""
WORDS = b"""hour doy hhmm mjd date2 hour.inc parcel unit species level alt profile Total weight_450K
pressure temperature theta (DU) (mPa) (K) (%) true false [] {} slurm latest""".split()


def table_seeds():
    texts = [*test_tables.SAME.values(), *test_tables.REFUSED.values(), test_tables.COLUMNS]
    texts += [*test_table_kinds.REFUSED.values(), test_points.ROWS]
    texts += [frame[7:14].to_csv(index=False) for frame in test_table_kinds.PROFILES.values()]
    texts += [test_table_kinds.xlsx(Data=test_table_kinds.SHEET)]
    texts += ["receptor,hour.inc,lat,lon,date2,date\n1,-1,40,0,2020-01-02 23:00,2020-01-03\n"]
    for rng in map(random.Random, range(40)):
        texts.append(layouts.as_bytes(layouts.laid_out(layouts.known(rng)[:2], rng), rng))
    return [text if isinstance(text, bytes) else text.encode() for text in texts]


def read_settings(path):
    settings = load_settings(path)
    return settings.times, settings.clock, [settings.shareable(each) for each in settings.methods]


PARSERS = {
    "table": [
        lambda path: read_observations(path, 500),
        lambda p: read_observations(p, [450, 500]),
    ],
    "points": [lambda path: read_points(path, [500]), read_starts, read_paths],
    "run-file": [read_settings],
}


def main(parser, seconds, folder, seed=0):
    path, readers = Path(folder, "input"), PARSERS[parser]

    def parse(data):
        path.write_bytes(data)
        readers[len(data) % len(readers)](path)

    seeds = table_seeds()
    if parser == "run-file":
        seeds = [RUN_FILE, *map(Path.read_bytes, sorted(Path("flows").glob("*.toml")))]
    return fuzz(parse, seeds, float(seconds), folder, WORDS, int(seed))


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))

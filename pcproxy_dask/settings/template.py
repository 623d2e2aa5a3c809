"""A commented run file to start from."""

import os
from pathlib import Path

from pcproxy_dask.errors import InputError
from pcproxy_dask.output_file import output_file
from pcproxy_dask.paths import typed_path

TEMPLATE = """\
# Relative paths start at this file's folder. Try it with: pcproxy run THIS_FILE --dry-run

store = "ozone.zarr"            # where inputs and results are kept: a path or any fsspec URL
start = 1998-09-26              # first and last date; a date means 00:00 UTC
end = 1998-11-17                # or "latest": as far as both winds and observations reach
theta = [500]                   # isentropes, in K
methods = ["kriging", "pc"]     # any of kriging, pc, pc-ridge, classic and inversion

[winds]
source = "ncep-r1-daily"        # a name from `pcproxy catalog`, or a path, glob or URL, or a list
# steady = true                 # hold one analysis fixed in time, for a quick look

[observations]
source = "observations.csv"     # likewise; a table needs time, lon, lat, theta and ozone columns
species = "ozone"
# units = "ppmv"                # for tables that do not state theirs
# theta = 500                   # for tables that do not state their level
# reference = "sondes"          # with several instruments, the one whose level is true

# [background]                  # a climatology, for kriging to use where nothing is observed
# source = "climatology.nc"

[validation]
# source = "woudc"              # independent observations, for `pcproxy validate` and `report`

[grid]
size = 50                       # nodes along a side of each hemisphere; 50 is about 400 km

[transport]
eulerian_hours = 24             # the time that one map spans
lagrangian_hours = 1.2          # the step of its trajectories

[pc]                            # these are the defaults, and those of Mills (2024)
components = 5
integration_days = 60           # the winds must begin this long before `start`
window_days = 2

# [update]                      # for a run that is repeated every day
# revise_days = 10              # new and late inputs revise only so many of the last days

[cluster]
# workers = 4                   # unless given, one for each core of this machine
"""


def write_run_file(run_file: str | os.PathLike[str]) -> Path:
    """Write a commented run file. One that is already there is never replaced."""
    path = typed_path(run_file)
    if path.exists():
        raise InputError(f"{path} is already there, and was left as it is. Choose another name.")
    with output_file(path) as draft:
        draft.write_text(TEMPLATE, encoding="utf-8")
    return path

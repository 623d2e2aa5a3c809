"""OPeNDAP: whether an address is served by it, and by which version."""

import re

import xarray as xr

from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.gridded.formats import dap2, dap4
from pcproxy_dask.sources.gridded.formats.served import lazy_dataset

_SURELY = re.compile(r"/dodsC/|://opendap\.")
_DAP4_FIRST = re.compile(r"/collections/[^/]+/granules/|/thredds/dap4/")  # NASA's cloud; THREDDS
_GRIB = re.compile(r"gri?b[^/]*$")
_UNSPOKEN = (500, 501)  # as Hyrax answers DAP2 about a file with 64-bit integers


def served_dataset(remote: Remote, prefer_dap4: bool = False) -> xr.Dataset | None:
    """The dataset at an address, lazy and undecoded; None if no OPeNDAP server is there."""
    path = remote.address.partition("?")[0]
    is_sure = prefer_dap4 or _SURELY.search(path)
    if not remote.is_http or (_GRIB.search(path) and not is_sure):
        return None
    versions = [dap4, dap2] if prefer_dap4 or _DAP4_FIRST.search(path) else [dap2, dap4]
    faults: list[BadReplyError] = []
    for version in [dap2] if "/dodsC/" in path else versions:
        try:
            description = remote.with_suffix(version.DESCRIPTION).read()
        except BadReplyError as error:
            if not (error.declines or error.status in _UNSPOKEN):
                raise
            faults.append(error)
            continue
        if version.is_description(description):
            return lazy_dataset(version.arrays(remote, description), remote.address)
        faults.append(BadReplyError("sent something other than the description of a dataset"))
    if is_sure or faults[0].status in _UNSPOKEN:
        raise faults[0]
    return None

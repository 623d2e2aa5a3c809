"""What the dashboard shows, as CSV."""

import io
from collections.abc import Callable

import pandas as pd
import panel as pn
import xarray as xr

from pcproxy_dask.views.difference import Difference
from pcproxy_dask.views.projections import Projection
from pcproxy_dask.views.scene import Scene

_PLACE = ["time", "theta", "lat", "lon"]


def download_button(what: str, table: Callable[[], pd.DataFrame]) -> pn.widgets.FileDownload:
    """The table is made only when it is asked for."""
    return pn.widgets.FileDownload(
        label=f"Download the {what}",
        filename=f"{what.replace(' ', '-')}.csv",
        callback=lambda: io.BytesIO(csv_text(table()).encode()),
        width=220,
    )


def map_table(scene: Scene, projection: Projection) -> pd.DataFrame:
    """A row for each grid point on the map."""
    rows = field_table(scene.fields)
    rows["provisional"] = scene.is_provisional
    rows["unconstrained"] = (scene.doubt > 1).transpose("lat", "lon").values.ravel()
    if isinstance(scene, Difference):
        other = scene.second.fields
        rows = rows.rename(columns={"tracer": "difference"})
        rows = rows.assign(minus_method=other.attrs["method"], minus_time=other.time.values)
    return rows[projection.contains(*projection.forward(rows.lat, rows.lon))]


def field_table(fields: xr.Dataset) -> pd.DataFrame:
    """A row for each time and point."""
    order = [name for name in _PLACE if name in fields.dims]
    rows = fields.to_dataframe(order).reset_index()
    return rows[[*_PLACE, "tracer", "standard_error"]].assign(
        units=fields.tracer.attrs.get("units", ""),
        method=fields.attrs["method"],
        provisional=(rows["final"] == 0) & rows["tracer"].notna() if "final" in rows else False,
    )


def csv_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.replace(r"^(\s*[-=+@])", r"'\1", regex=True)
    return safe.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ", float_format="%.7g")

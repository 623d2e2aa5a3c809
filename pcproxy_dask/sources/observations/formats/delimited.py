"""Tables with a header, separated by commas, semicolons, tabs, bars or blanks."""

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.tables.numbers import names_position
from pcproxy_dask.sources.tables.table import Table, read_table
from pcproxy_dask.sources.text import decode


def recognises(document: Document) -> bool:
    return bool(document.head)


def read(document: Document, species: str) -> Table:
    text = decode(document.data, document.name)
    table = read_table(text, document.name, names_position)
    if table is not None:
        return table
    start = document.head.strip().partition("\n")[0][:60]
    if start.lower().startswith(("<!doctype html", "<html")):
        raise InputError(f"{document.name} is a web page, perhaps a login page. Fetch it again.")
    raise InputError(
        f"{document.name} is in no known format, and no line of it names both a latitude and a "
        f"longitude column (it begins {start!r}). A table needs a header such as "
        f"time,lon,lat,theta,{species},error."
    )

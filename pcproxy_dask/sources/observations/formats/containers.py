"""netCDF, HDF5 and HDF4 files: each is opened once, and handed to its product's reader."""

from typing import Protocol

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.container import Container, is_container, open_container
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.formats import (
    ace_fts,
    geoms,
    harmoz,
    harp,
    mls,
    omps_lp,
    osiris,
    poam3,
    sage3,
    sbuv,
)
from pcproxy_dask.sources.observations.profiles import Profiles


class Product(Protocol):
    """A module of `formats` that reads a container."""

    def recognises(self, file: Container) -> bool:
        """Whether the variables and attributes are this product's."""

    def read(self, file: Container, species: str) -> Profiles | None:
        """Screened profiles; None for a file that only serves another."""


# In the order in which they are tried. OSIRIS passes for HARMOZ.
PRODUCTS: tuple[Product, ...] = (
    *(harp, geoms, mls, omps_lp, sbuv),
    *(sage3, poam3, ace_fts, osiris, harmoz),
)


def recognises(document: Document) -> bool:
    return is_container(document)


def read(document: Document, species: str) -> Profiles | None:
    with open_container(document) as file:
        for product in PRODUCTS:
            if product.recognises(file):
                return product.read(file, species)
    raise InputError(
        f"{document.name} is netCDF or HDF, but neither HARP, GEOMS, HARMOZ, Aura MLS, OMPS-LP, "
        "SBUV, SAGE III/ISS, POAM III, ACE-FTS nor OSIRIS 7. Convert it with HARP's harpconvert, "
        "or to a table."
    )

"""A variable's vertical coordinate: pressure, potential temperature, or a model's own."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded.axes import (
    PRESSURE_NAME,
    THETA_NAME,
    find_axis,
    is_called,
    no_such_axis,
    values_of,
)
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.units import factor

Vertical = Literal["pressure", "theta", "model"]

_MODEL_LEVEL = r"sigma|hybrid|model.?level|\beta\b"
_NOT_LEVELS = r"expver|number|ens.*|member.*|reali[sz]ation"
# Where no formula names them: the coefficients at the layers' middles, or else at their edges.
_USUAL_TERMS = (
    ("hyam", "hybm"),
    ("ap", "b"),
    ("a", "b"),
    ("hyai", "hybi"),
    ("ak", "bk"),
    ("pk", "bk"),
)
_IN_NAME = r".*_(\d+(?:[dp.]\d+)?)_?(mb|hpa|k)(?:_?isentrop\w*|level)?"  # wgrib2's UGRD_0D4mb
_IN_TITLE = r"(?:.* )?(\d+(?:\.\d+)?)[ _]?(mb|mbar|hpa)(?: pressure surface| pressure level)?"


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels of one variable, in the file's order."""

    vertical: Vertical
    values: np.ndarray  # hPa, K, or whatever tells a model's levels apart
    dim: str | None = None
    name: str = ""  # of the coordinate
    hybrid: np.ndarray | None = None  # (level, 2): pressure is a + b × surface pressure, in hPa


def read_levels(
    raw: RawDataset, name: str, taken: Collection[str | None], reading: Reading
) -> Levels:
    """`taken` are the dimensions that are known to be other axes."""
    key = find_axis(raw, name, "level", reading)
    if (key is None or not raw.long_dims(key)) and (named := level_in_name(raw, name)):
        return named
    if key is None:  # then a dimension of unknown kind may be it
        sizes = {str(dim): size for dim, size in raw.variables[name].sizes.items()}
        spare = [dim for dim in sizes if dim not in taken and not re.fullmatch(_NOT_LEVELS, dim)]
        if not spare:
            raise no_such_axis(raw, name, "level", reading)
        key = max(spare, key=sizes.__getitem__)
        if key not in raw.variables or raw.variables[key].dims != (key,):
            return _model_levels(raw, key, key, np.arange(1.0, sizes[key] + 1))
    values, dim = values_of(raw, key).ravel().astype(float), next(iter(raw.long_dims(key)), None)
    unit = reading.units.get("level", raw.text(key, "units"))
    terms = formula_terms(raw, key)
    if terms.keys() == {"p0", "lev"} and terms["p0"] in raw.variables:  # CF's ln-pressure
        values, unit = _hectopascals(raw, terms["p0"]).flat[0] * np.exp(-values), "hPa"
    elif "level" not in reading.units:
        words = " ".join([key, raw.text(key, "standard_name"), raw.text(key, "long_name")])
        feels_ground = "hybm" in raw.variables and dim in raw.variables["hybm"].dims
        feels_ground = feels_ground and bool(values_of(raw, "hybm").any())
        if terms or feels_ground or re.search(_MODEL_LEVEL, words.lower()):
            return _model_levels(raw, key, dim, values)
    unit = unit or _evident_unit(raw, key, values)
    hectopascals = None if unit == "K" else factor(unit, "hPa")
    if not (scale := hectopascals or factor(unit, "K")):
        return _model_levels(raw, key, dim, values)
    levels = round_levels(values * scale)
    if not (levels > 0).all() or (hectopascals and levels.max() > 1200):
        remedy = reading.remedy('units = { level = "Pa" }, or "hPa" or "K"', "Mend their unit.")
        raise InputError(
            f"The levels of {raw.label(name)} run from {values.min():g} to {values.max():g} "
            f"{unit}, which cannot be. {remedy}"
        )
    return Levels("pressure" if hectopascals else "theta", levels, dim, key)


def level_in_name(raw: RawDataset, name: str) -> Levels | None:
    """The level of a variable that holds only one, and says which in its name or description."""
    texts = [(_IN_TITLE, raw.text(name, attribute)) for attribute in ("level", "long_name")]
    for pattern, text in [(_IN_NAME, name), *texts]:
        found = re.fullmatch(pattern, text.lower(), re.ASCII)
        if found and (level := float(re.sub("[dp]", ".", found[1]))):
            return Levels("theta" if found[2] == "k" else "pressure", round_levels(np.array(level)))
    return None


def formula_terms(raw: RawDataset, key: str) -> dict[str, str]:
    return dict(re.findall(r"(\w+) *: *(\S+)", raw.text(key, "formula_terms")))


def round_levels(levels: np.ndarray) -> np.ndarray:
    """Levels to six figures, so that those kept in single precision or in Pa compare equal."""
    return np.array([float(f"{level:.6g}") for level in np.atleast_1d(levels)])


def list_levels(levels: Collection[float]) -> str:
    return ", ".join(f"{level:g}" for level in sorted(levels))


def _evident_unit(raw: RawDataset, key: str, values: np.ndarray) -> str:
    """The unit of levels that state none, where their name or values leave no doubt."""
    if is_called(raw, key, THETA_NAME):
        return "K"
    if values.max() >= 10_000 or is_called(raw, key, PRESSURE_NAME):
        return "Pa" if values.max() > 1200 else "hPa"
    colder_than_any_isentrope = values.min() < 200
    more_than_any_model_has = 200 <= values.max() <= 1000
    return "hPa" if colder_than_any_isentrope and more_than_any_model_has else ""


def _model_levels(raw: RawDataset, key: str, dim: str | None, values: np.ndarray) -> Levels:
    labels = round_levels(values)
    if np.unique(labels).size < labels.size or not np.isfinite(labels).all():
        labels = np.arange(1.0, labels.size + 1)
    return Levels("model", labels, dim, key, _hybrid(raw, key, dim, labels))


def _hybrid(raw: RawDataset, key: str, dim: str | None, labels: np.ndarray) -> np.ndarray | None:
    terms = formula_terms(raw, key) if key in raw.variables else {}
    if "orog" in terms:  # the formula gives height
        return None
    if "sigma" in terms or (key in raw.variables and is_called(raw, key, "(atmosphere_)?sigma.*")):
        top = terms.get("ptop", "ptop")
        ceiling = _hectopascals(raw, top).flat[0] if top in raw.variables else 0.0
        sigma = values_of(raw, key).ravel()
        return np.column_stack([ceiling * (1 - sigma), sigma]) if sigma.max() <= 1 else None
    named = (terms.get("ap", terms.get("a", "")), terms.get("b", ""))
    pair = next((p for p in (named, *_USUAL_TERMS) if all(n in raw.variables for n in p)), None)
    if pair is None:
        return None
    a, b = values_of(raw, pair[0]), values_of(raw, pair[1])
    if "ap" in terms or a.max() > 1.5:
        a = _hectopascals(raw, pair[0])
    else:  # a share of a reference pressure, whatever unit it claims
        found = [name for name in (terms.get("p0"), "P0", "p0") if name in raw.variables]
        a = a * (_hectopascals(raw, str(found[0])).flat[0] if found else 1000.0)
    dims = [tuple(map(str, raw.variables[name].dims)) for name in pair]
    if not all(dims) or a.shape != b.shape:
        return None
    # Joining files along time repeats the coefficients along it.
    along = dims[0].index(dim) if dim in dims[0] else -1
    table = np.column_stack(
        [np.moveaxis(x, along, 0).reshape(x.shape[along], -1)[:, 0] for x in (a, b)]
    )
    return table if dim in dims[0] else _at_levels(table, labels, pair[0] in ("hyai", "ak", "pk"))


def _at_levels(table: np.ndarray, labels: np.ndarray, edges: bool) -> np.ndarray | None:
    """Coefficients that have a dimension of their own, and so may cover more than the levels."""
    if edges:
        table = (table[1:] + table[:-1]) / 2
    if np.isin(labels, np.arange(1, len(table) + 1)).all():
        return table[labels.astype(int) - 1]
    table = table[np.argsort(table @ [1, 1000], kind="stable")]  # from the top down
    return table[labels.argsort().argsort()] if len(table) == labels.size else None


def _hectopascals(raw: RawDataset, key: str) -> np.ndarray:
    values = values_of(raw, key)
    stated = factor(raw.text(key, "units"), "hPa")
    return values * (stated or (1.0 if values.size == 1 and 900 < values.max() < 1100 else 0.01))

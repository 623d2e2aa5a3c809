"""Partial columns and averaging kernels: values that are weighted sums over isentropes."""

import re
from typing import NamedTuple

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.possible import LIMITS
from pcproxy_dask.sources.observations.units import conversion, formula
from pcproxy_dask.sources.quantities import in_hectopascals
from pcproxy_dask.sources.tables.headings import Heading, simplify
from pcproxy_dask.sources.tables.levels import theta_heading
from pcproxy_dask.sources.tables.numbers import read_numbers, without_fills
from pcproxy_dask.sources.tables.table import Table

DU_PER_PPMV_HPA = 0.7891  # 1e-6 of the molecules in 1 hPa of air, over 2.687e20 per m²
_WEIGHT = re.compile(r"(?i)weight\D*(\d+(?:[.,]\d+)?)\D*(?:-1\W?)?")
_PER = re.compile(r"du(?:per)?(pp[mbt]v?)1?")
_ADVICE = (
    "Put columns such as 'weight_450K (DU/ppmv)' in place of theta, each with the DU that 1 ppmv "
    "on that isentrope adds: 0.789 times the depth of its layer in hPa."
)


class Weights(NamedTuple):
    theta: np.ndarray  # (level,) K
    matrix: np.ndarray  # (row, level); NaN for a fill
    headings: list[Heading]


def read_weights(table: Table) -> Weights | None:
    """The columns like weight_450K. A blank is a weight of zero."""
    kernel = table.find({"kernel"})
    if kernel and table.find({"weight"}) and (table.text(kernel) != "-1").any():
        raise InputError(
            f"{table.name} lists column observations level by level. Give each one row, with "
            "columns such as weight_450K and weight_500K in place of theta, weight and kernel."
        )
    found: dict[float, Heading] = {}
    for heading in table.headings:
        if level := _WEIGHT.fullmatch(heading.label[:200]):
            theta = float(level[1].replace(",", "."))
            if theta in found or theta_heading(table):
                raise InputError(
                    f"{table.name}: column '{heading.label}' repeats the level that another "
                    "gives. Keep either theta, or one weight column for each isentrope."
                )
            found[theta] = heading
    if not found:
        return None
    columns = [without_fills(np.nan_to_num(read_numbers(table, each))) for each in found.values()]
    return Weights(np.array(list(found)), np.column_stack(columns), list(found.values()))


def refuse_as_point(table: Table) -> InputError:
    return InputError(
        f"{table.name} gives columns in DU, which are no mixing ratio on one isentrope. {_ADVICE} "
        'To carry the values as they are, set observations.trust = ["unit"].'
    )


def in_dobson_per_ppmv(
    table: Table, weights: Weights, dobson: np.ndarray, options: ObservationSource
) -> np.ndarray:
    """The weights (row, level) of partial columns (row,) in DU, so that the tracer is in ppmv."""
    factors = [_dobson_per_ppmv(heading.unit) for heading in weights.headings]
    if None not in factors:
        return weights.matrix * np.array(factors)
    assumed = options.units if conversion(options.units, "ppmv") else "ppmv"
    matrix = weights.matrix * _dobson_per_ppmv(f"DU/{assumed}")
    size = np.abs(matrix).sum(axis=1)
    usable = (size > 0) & ~np.isnan(dobson)
    if any(factors) or not _is_likely(dobson[usable], size[usable], options.species):
        raise InputError(
            f"{table.name} gives columns in DU, but its weights do not turn a mixing ratio into "
            f"DU. {_ADVICE}"
        )
    warn(
        f"{table.name} gives columns in DU, and its weights are taken to be in DU per {assumed}. "
        f"To confirm that, head them as in 'weight_450K (DU/{assumed})'."
    )
    return matrix


def _dobson_per_ppmv(unit: str) -> float | None:
    """The factor from a weight's unit, which may be the depth of its layer."""
    if per := _PER.fullmatch(simplify(unit)):
        return conversion("ppmv", per[1])
    return DU_PER_PPMV_HPA * hpa if (hpa := in_hectopascals(unit)) else None


def _is_likely(dobson: np.ndarray, size: np.ndarray, species: str) -> bool:
    """Whether the weights are no mere shares, and imply a mixing ratio that the species has."""
    if not len(size):
        return True
    limits, ppmv = LIMITS.get(formula(species)), np.median(dobson / size)
    are_shares = np.allclose(size, 1, atol=0.02)
    return not are_shares and (not limits or limits.faint < ppmv < max(limits.usual.values()))

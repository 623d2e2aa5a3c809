"""A Dataset that a user passes in Python, made fit to be read as a file's variables are."""

import xarray as xr

from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading

_RANGE = ("valid_range", "valid_min", "valid_max")


def as_raw(dataset: xr.Dataset, name: str) -> RawDataset:
    return RawDataset.of(name, with_masks_completed(dataset), lambda part: part.values)


def with_masks_completed(dataset: xr.Dataset) -> xr.Dataset:
    """xarray unpacks integers but not their valid range, and takes unwritten ones for data."""
    dataset = dataset.copy()
    for name, field in list(dataset.data_vars.items()):
        encoding = field.encoding
        if field.dtype.kind != "f" or encoding.keys().isdisjoint(("scale_factor", "add_offset")):
            continue
        stored = xr.Variable("point", [], field.attrs | encoding).astype(encoding.get("dtype", "f"))
        decode = cf.Decoder.of(stored, f"'{name}'", Reading())
        scale, offset = cf.packing(encoding, f"'{name}'")
        attributes = {key: value for key, value in field.attrs.items() if key not in _RANGE}
        if decode.valid:
            low, high = sorted(limit * float(scale) + float(offset) for limit in decode.valid)
            attributes["valid_range"] = [low - abs(scale) / 2, high + abs(scale) / 2]
        unwritten = cf.default_fill(stored.dtype)
        if (
            unwritten
            and stored.dtype.itemsize > 1
            and encoding.keys().isdisjoint(("_FillValue", "_Unsigned"))
        ):
            field = field.where(abs(field - (unwritten * scale + offset)) > abs(scale) / 4)
        dataset[name] = field.drop_attrs(deep=False).assign_attrs(attributes)
    return dataset

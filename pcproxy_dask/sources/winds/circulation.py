"""Whether the winds on one surface, taken as a whole and from time to time, could be true."""

from collections.abc import Sequence

import numpy as np

from pcproxy_dask.sources.gridded.times import show
from pcproxy_dask.sources.winds.inventory import Inventory

_SAMPLE = 12  # rows; a finer grid is thinned to about so many
_WIDE = 25.0  # degrees of latitude and of longitude; in a smaller region anything may happen
_FAINT = 2.0  # m/s, from the least to the greatest of either component
_JUMP = 0.35  # of the winds' strength
_LEAST_JUMP = 3.0  # m/s
_OUT_OF_LINE = 3.0  # times the least change between other times
_IMPOSSIBLE_CHANGE = 45.0  # m/s rms, which two unrelated days do not reach
_EDDIES = 2.0  # m/s rms about the zonal mean, as any real level has


def check_circulation(
    u: np.ndarray,
    v: np.ndarray,
    times: np.ndarray,
    files: Sequence[str],
    level: str,
    inventory: Inventory,
) -> None:
    """Warn of what is doubtful in winds (time, lat, lon), which came from `files` (time)."""
    grid, reading = inventory.grid, inventory.options.reading
    if min(np.ptp(grid.lat), np.ptp(grid.lon)) < _WIDE:
        return
    stride = max(1, grid.lat.size // _SAMPLE)
    winds = np.stack([u[:, ::stride, ::stride], v[:, ::stride, ::stride]], axis=1)
    known = np.isfinite(winds).all(axis=(0, 1))
    if known.mean() < 0.5:
        return
    points = winds.reshape(len(winds), 2, -1).compress(known.ravel(), axis=2)
    ranges = np.ptp(points, axis=2).max(axis=1)
    if (faint := (ranges > 1e-6) & (ranges < _FAINT)).any():
        time = int(faint.argmax())
        where = inventory.name if faint.all() else f"{files[time]} on {show(times[time])}"
        reading.doubt(
            "faint",
            f"The winds of {where} at {level} are implausible: they vary by less than {_FAINT:g} "
            "m/s from place to place. They may have been scaled twice, or be in another unit.",
        )
    if jump := _first_jump(points):
        time, size = jump
        reading.doubt(
            "jumps",
            f"The winds at {level} jump by {size:.0f} m/s rms from {show(times[time])} to "
            f"{show(times[time + 1])}, in {' and '.join(dict.fromkeys(files[time : time + 2]))}, "
            "which is implausible. One of the times may be unwritten, or have another unit, "
            "packing or order of points.",
        )
    if grid.is_global and known.all() and (fault := _odd_components(winds)):
        reading.doubt("components", f"The winds of {inventory.name} at {level} {fault}")


def _first_jump(winds: np.ndarray) -> tuple[int, float] | None:
    """The time after which winds (time, 2, point) change out of line, and by how much."""
    if len(winds) < 2:
        return None
    strength = _rms(winds)
    change = _rms(winds[1:] - winds[:-1])
    jumps = change > _IMPOSSIBLE_CHANGE
    if len(winds) > 2:
        least = max(_JUMP * strength.max(), _LEAST_JUMP)
        # Changes over two steps count too, as one bad time among three spoils both single steps.
        calmest = min(change.min(), _rms(winds[2:] - winds[:-2]).min())
        jumps |= change > max(least, _OUT_OF_LINE * calmest)
        growth = np.abs(np.diff(strength))  # which the weather changes far less
        jumps |= growth > max(least, _OUT_OF_LINE * np.sort(growth)[(growth.size - 1) // 2])
    return (int(jumps.argmax()), float(change[jumps.argmax()])) if jumps.any() else None


def _odd_components(winds: np.ndarray) -> str | None:
    """What is wrong with the shares of u and v in global winds (time, 2, lat, lon)."""
    zonal = winds.mean(axis=3, keepdims=True)
    mean, eddies = (np.sqrt(np.square(x).mean(axis=(0, 2, 3))) for x in (zonal, winds - zonal))
    if eddies.max() < _EDDIES:
        return None
    if mean[1] > max(3.0, 2 * mean[0]):
        return "are implausible: their zonal mean blows north or south. u and v may be exchanged."
    if eddies.min() < eddies.max() / 20:
        weak = "uv"[int(eddies.argmin())]
        return f"are implausible: {weak} hardly varies with longitude. It may be scaled wrongly."
    return None


def _rms(winds: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("tcp,tcp->t", winds, winds) / winds.shape[2])

"""The Lyapunov spectrum of a run's transport."""

import math

import numpy as np
import xarray as xr

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.operator import stored_maps
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.pc import PrincipalComponents
from pcproxy_dask.pipeline.memory import TaskMemory, check_memory
from pcproxy_dask.pipeline.problem import StoredIsentrope
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.transport.lyapunov import Spectrum, exponents, lifetimes, measure_spectrum
from pcproxy_dask.transport.maps import map_bytes
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.triplets import working_bytes

_PURPOSE = "The Lyapunov spectrum"
_USUAL_MOST_DAYS = 365
_MOST_DAYS = 3660
_MOST_LENGTHS = 30


def spectrum_of(settings: Settings, runner: Runner, days: float | None) -> xr.Dataset:
    """For settings whose one method is `pc`. `pcproxy_dask.lyapunov` describes the result."""
    (pc,) = settings.methods
    assert isinstance(pc, PrincipalComponents)
    span = _period(settings, pc, days)
    steps = len(span.steps(settings.clock.step_days))
    lengths = np.arange(steps, 0, -math.ceil(steps / _MOST_LENGTHS))[::-1]

    grid, held = settings.grid, 1 if settings.tables.winds.steady else steps
    memory = TaskMemory(map_bytes(grid) * held, working_bytes(grid.node_count, pc.components))

    check_memory(_PURPOSE, memory, runner.task_memory())
    with stored_maps(settings, runner, span, _PURPOSE) as motion:
        tasks = [
            Task(_measure, motion.isentrope(theta), span, lengths, pc.components)
            for theta in settings.thetas
        ]
        found = dict(runner.run("spectrum", tasks, len(tasks)))
    return _as_dataset(settings, span, lengths, [found[theta] for theta in settings.thetas])


def _period(settings: Settings, pc: PrincipalComponents, days: float | None) -> Span:
    dates, step = settings.clock.days(settings.times), settings.clock.step_days
    start = pc.needs(dates).required.start
    if days is None:
        days = max(min(dates[-1] - start, _USUAL_MOST_DAYS), 2 * step)
    elif not 2 * step <= days <= _MOST_DAYS:
        raise InputError(
            f"--days cannot be {days:g}: give from {2 * step:g} (two steps) to {_MOST_DAYS}."
        )
    return Span(start, start + days).rounded_in(step)


def _measure(
    isentrope: StoredIsentrope, span: Span, lengths: np.ndarray, count: int
) -> tuple[float, Spectrum]:
    chain = isentrope.chain(span)
    return isentrope.theta, measure_spectrum(isentrope.maps.grid, chain, lengths, count)


def _as_dataset(
    settings: Settings, span: Span, lengths: np.ndarray, spectra: list[Spectrum]
) -> xr.Dataset:
    days = lengths * settings.clock.step_days
    if failed := sum(int(np.sum(~each.converged)) for each in spectra):
        warn(f"Block Lanczos did not converge for {failed} integrations, whose values are missing.")
    slopes = np.array([exponents(days, each.values) for each in spectra])
    by_day, by_component = ("theta", "day"), ("theta", "component")
    variables = {
        "singular_value": (
            (*by_day, "component"),
            [each.values for each in spectra],
            {"long_name": "singular value of the transport"},
        ),
        "exponent": (by_component, slopes, {"long_name": "Lyapunov exponent", "units": "day-1"}),
        "lifetime": (
            by_component,
            lifetimes(slopes),
            {"long_name": "e-folding time", "units": "day"},
        ),
        "tracer_correlation": (
            by_day,
            [each.tracer_correlation for each in spectra],
            {"long_name": "correlation of the zonal tracer with the meridional one"},
        ),
        "component_correlation": (
            by_day,
            [each.component_correlation for each in spectra],
            {"long_name": "size of the zonal tracer's correlation with the first component"},
        ),
    }
    coordinates = {
        "theta": ("theta", list(settings.thetas), {"units": "K"}),
        "day": ("day", days, {"long_name": "integration time", "units": "day"}),
        "component": 1 + np.arange(slopes.shape[1]),
    }
    return xr.Dataset(variables, coordinates, {"start": str(settings.clock.time(span.start))})

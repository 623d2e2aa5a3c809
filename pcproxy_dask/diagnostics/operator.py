"""The chain of maps, for use outside a reconstruction."""

import contextlib
import weakref
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.spread_chain import SpreadChain
from pcproxy_dask.clusters.tasks import Task, Team, TeamTask
from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.memory import TaskMemory, team_size
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.wind_ingest import WIND, WindIngest
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.maps import MapArray
from pcproxy_dask.transport.maps import map_bytes
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.span import Span


def operator_of(settings: Settings, runner: Runner) -> tuple[LinearOperator, pd.DataFrame]:
    """The transport from the first date to the last, and the table of the grid's nodes."""
    if len(settings.thetas) > 1:
        raise InputError("An operator is for one isentrope. Choose it, as in {'theta': 500}.")
    (theta,) = settings.thetas
    span = _span(settings)
    steps = 1 if settings.tables.winds.steady else len(span.steps(settings.clock.step_days))
    needed = TaskMemory(chain=map_bytes(settings.grid) * steps, rest=0)
    size = team_size("The operator", needed, runner)
    with stored_maps(settings, runner, span, "The operator") as motion:
        maps = motion.isentrope(theta).maps
        chain = _spread(maps, theta, span, size, runner) if size > 1 else maps.chain(theta, span)
    operator = LinearOperator(
        (chain.node_count, chain.node_count),
        matvec=chain.forward,
        rmatvec=chain.adjoint,
        matmat=chain.forward,
        rmatmat=chain.adjoint,
        dtype=np.float32,
    )
    lat, lon = lat_lon(settings.grid.points)
    return operator, pd.DataFrame({"lat": lat, "lon": lon, "area": settings.grid.areas})


@contextlib.contextmanager
def stored_maps(settings: Settings, runner: Runner, span: Span, purpose: str) -> Iterator[Motion]:
    """Claim the store and bring its maps up to a span, on every isentrope."""
    archive = Coverage(settings, {purpose: Needs(span, span)}).archive
    archive.check_isentropes(settings.thetas, WIND)
    with claimed(settings.store) as claim, runner.writing(claim):
        motion = Motion(settings, WindIngest(settings, archive, WIND).run(runner))
        motion.build_maps(runner, [(theta, span) for theta in settings.thetas])
        yield motion


def _span(settings: Settings) -> Span:
    tables = settings.tables
    if (tables.end - tables.start).total_seconds() % tables.step:
        raise InputError(
            f"From start to end is not a whole number of {tables.transport.eulerian_hours:g} h "
            "steps. Move `end`, or change transport.eulerian_hours."
        )
    return Span(*settings.clock.days(np.array([tables.start, tables.end], "M8[s]")).tolist())


def _spread(maps: MapArray, theta: float, span: Span, size: int, runner: Runner) -> Chain:
    """The chain on some of the runner's workers. Its cluster now lives as long as the chain."""
    (team,) = runner.run("operator", [TeamTask(size, lambda team: Task(_muster, team))], 1)
    chain = SpreadChain.load(team, maps, theta, span, runner.client)
    weakref.finalize(chain, runner.keep_cluster())
    return chain


def _muster(team: Team) -> Team:
    return team

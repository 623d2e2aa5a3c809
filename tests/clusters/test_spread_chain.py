"""Chains whose parts stay on different workers, against the same chains in one place."""

import itertools
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import svds

import pcproxy_dask
from pcproxy_dask.clusters import spread_chain
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.spread_chain import SpreadChain
from pcproxy_dask.clusters.tasks import Team
from pcproxy_dask.diagnostics.operator import stored_maps
from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.pipeline import problem as stored_problem
from pcproxy_dask.pipeline.costs import foresee
from pcproxy_dask.pipeline.run import complete
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.transport.maps import map_bytes
from pcproxy_dask.transport.span import Span
from tests.job import Job, command
from tests.processes import PATIENCE, loopback_cluster, undisturbed, until

pytestmark = pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")

THREE = {"cluster.workers_per_chain": 3}


@pytest.fixture(scope="module")
def three_workers():
    with loopback_cluster(3) as cluster:
        yield cluster


@pytest.fixture
def team(three_workers):
    with three_workers.get_client() as client:
        yield client


@pytest.fixture(scope="module")
def shared_job(tmp_path_factory):
    return Job.made(tmp_path_factory.mktemp("spread"))


def test_any_slice_of_a_spread_chain_is_that_of_the_whole(shared_job, team):
    settings = load_settings(shared_job.run_file)
    span = Span(*settings.clock.days(settings.times[[0, -1]]).tolist())
    with Runner(progress=False) as runner, stored_maps(settings, runner, span, "A test") as motion:
        maps = motion.isentrope(500).maps
    whole = maps.chain(500, span)
    spread = SpreadChain.load(Team("test", tuple(team.nthreads())), maps, 500, span, team)
    assert [len(steps) for _, steps in spread.parts] == [2, 3, 3]
    random = np.random.default_rng(0)
    slices = [slice(None), slice(1, 7), slice(2, 5), slice(-4, 20), slice(3, 4), slice(5, 2)]
    for outer, inner in itertools.product(slices, slices):
        columns = [(), (1,), (8,), (11,)][random.integers(4)]
        block = random.normal(size=(whole.node_count, *columns))
        one, many = whole[outer][inner], spread[outer][inner]
        assert len(many) == len(one)
        for product in ("forward", "adjoint"):
            found = getattr(many, product)(block)
            assert (found.dtype, found.flags.writeable) == (np.float32, True)
            np.testing.assert_allclose(found, getattr(one, product)(block), atol=1e-5)


def test_python_users_get_the_same_operator_until_they_drop_it(shared_job, team):
    one, _ = pcproxy_dask.transport_operator(shared_job.run_file, progress=False)
    others = set(spread_chain._held)
    many, _ = pcproxy_dask.transport_operator(shared_job.run_file, THREE, progress=False)
    assert len(set(spread_chain._held) - others) == 3
    values = [svds(each, 3, return_singular_vectors=False, rng=0) for each in (one, many)]
    np.testing.assert_allclose(*values, rtol=1e-4)
    del many
    until(lambda: set(spread_chain._held) <= others)


@pytest.mark.slow
def test_an_operator_that_loses_a_worker_says_so(shared_job):
    with loopback_cluster(3) as cluster, cluster.get_client():
        operator, nodes = pcproxy_dask.transport_operator(
            shared_job.run_file, THREE, progress=False
        )
        np.testing.assert_allclose(operator @ np.ones(len(nodes)), 1, atol=1e-5)
        cluster.sync(cluster.workers[1].close)
        with pytest.raises(RunError, match="holds part of the chain of maps, has gone"):
            operator @ np.ones(len(nodes))
    with pytest.raises(RunError, match="has been closed"):
        operator @ np.ones(len(nodes))


@pytest.mark.parametrize(
    "method",
    ["pc", *(pytest.param(name, marks=pytest.mark.slow) for name in ("classic", "kriging"))],
)
def test_a_run_on_spread_chains_gives_the_one_worker_fields(shared_job, team, method, monkeypatch):
    expected, loads, load = undisturbed(method), [], SpreadChain.load
    monkeypatch.setattr(SpreadChain, "load", lambda *given: loads.append(1) or load(*given))
    found = pcproxy_dask.run(shared_job.run_file, THREE | {"methods": method}, progress=False)
    assert loads
    np.testing.assert_allclose(found[method]["tracer"], expected["tracer"], atol=0.01)


@pytest.mark.slow
def test_every_worker_of_a_team_has_dates_in_flight_at_once(tmp_path, team, monkeypatch):
    together, workers = threading.Barrier(3), set()
    load = stored_problem.StoredProblem.load

    def meeting(problem):
        workers.add(stored_problem.Link("")._home.address)
        together.wait(PATIENCE)
        return load(problem)

    monkeypatch.setattr(stored_problem.StoredProblem, "load", meeting)
    pcproxy_dask.run(Job.made(tmp_path).run_file, THREE, progress=False)
    assert workers == team.nthreads().keys()


def test_the_plan_spreads_a_chain_only_as_far_as_it_must(shared_job):
    def planned(memory, workers=8, **cluster):
        settings = {"grid.size": 200, "transport.eulerian_hours": 0.25, "pc.window_days": 0.1}
        settings |= {"pc.integration_days": 11, "store": "planned.zarr"}
        table = {"workers": workers, "memory": memory, **cluster}
        return pcproxy_dask.plan(shared_job.run_file, settings | {"cluster": table}).loc["pc"]

    assert planned("2 GB").workers_per_task == 1
    assert planned("2 GB", workers_per_chain=4).workers_per_task == 4
    tight = planned("1 GB")
    assert (tight.workers_per_task, tight.memory_bytes < 0.9e9) == (3, True)
    with pytest.raises(InputError, match=r"would take 3 workers .* has only 2\. Add workers"):
        planned("1 GB", workers=2)
    with pytest.raises(InputError, match=r"a worker has .* \(cluster.memory\)"):
        planned("1 GB", workers_per_chain=1)
    with pytest.raises(InputError, match="workers_per_chain is 9, but the cluster has only 8"):
        planned("1 GB", workers_per_chain=9)


def test_a_dry_run_says_how_far_chains_are_spread(shared_job, team):
    _, out, _ = command(
        "run", shared_job.run_file, "--dry-run", "--set", "cluster.workers_per_chain=2"
    )
    assert "Each chain of pc is spread over 2 workers." in out


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads peak memory from /proc")
def test_a_chain_larger_than_any_workers_memory_gives_the_one_worker_result(tmp_path):
    job, limit = Job.made(tmp_path), 900 * 10**6
    large = {"start": "2001-02-07", "end": "2001-02-09", "grid.size": 250, "output.resolution": 2}
    large |= {"transport": {"eulerian_hours": 0.75, "lagrangian_hours": 0.75}}
    large |= {"pc": {"integration_days": 36, "window_days": 0.5, "components": 2}}
    large["pc"]["tolerance"] = 3e-4  # the team starts each date cold, and one worker does not

    def peak_bytes():
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    settings = load_settings(job.run_file, large | {"cluster": {"workers": 6, "memory": "900 MB"}})
    with Runner(settings.tables.cluster, progress=False) as runner:
        *_, foreseen = foresee(settings, runner)
        plan = complete(settings, runner)
        peaks = runner.client.run(peak_bytes).values()
    chain_bytes = map_bytes(plan.settings.grid) * 36 * 32  # of a single date
    assert chain_bytes > limit > max(peaks)
    assert foreseen.workers_per_task == 6
    spread = job.results()

    (job.store / "segments" / "pc" / "ledger.json").unlink()
    with loopback_cluster(1) as one:
        job.store.joinpath("segments/pc/published/ledger.json").unlink()
        assert job.run(large, scheduler=one.scheduler_address).keys() == {"fields"}
    alone = job.results()
    assert (spread["status"] == 0).all()
    np.testing.assert_allclose(spread["singular_value"], alone["singular_value"], rtol=1e-3)
    np.testing.assert_allclose(spread["tracer"], alone["tracer"], atol=0.01)
    for maps in job.store.glob("maps/*/c.*"):  # pytest keeps its folders
        maps.unlink()

"""Runs that keep their winds and maps in one transport store."""

import errno
import signal

import pytest
import xarray as xr

from pcproxy_dask import InputError
from pcproxy_dask.pipeline.sharing import source_identity
from pcproxy_dask.sources.winds.archive import WindArchive
from pcproxy_dask.store import disk
from pcproxy_dask.store.store import Store
from tests.job import Job, contents, flags, made_observations, made_winds
from tests.processes import PATIENCE, PCPROXY, running, until

SHARED = {"transport_store": "air.zarr"}
N2O = {"observations.species": "N2O", "observations.source": "n2o.csv", "store": "n2o.zarr"}


@pytest.fixture
def job(tmp_path):
    job = Job.made(tmp_path)
    table = made_observations(a_day=9).rename(columns={"ozone (ppmv)": "N2O (ppmv)"})
    table["N2O (ppmv)"] /= 20
    table.drop(columns="error").to_csv(tmp_path / "n2o.csv", index=False)
    return job


@pytest.fixture
def read_only(job, monkeypatch):
    """Makes the transport store so. Permissions would not hold back root."""
    write = disk.write_whole

    def guarded(path, *arguments, **options):
        if "air.zarr" in path.parts:
            raise OSError(errno.EROFS, "Read-only file system")
        write(path, *arguments, **options)

    return lambda: monkeypatch.setattr(disk, "write_whole", guarded)


def assert_as_if_alone(job, overrides):
    job.run(overrides | {"store": "alone.zarr"}, overwrite=True)
    shared = job.results(store=overrides.get("store", "store.zarr"))
    xr.testing.assert_equal(shared, job.results(store="alone.zarr"))


def test_a_second_species_reads_no_winds_and_builds_no_map(job, read_only, monkeypatch):
    job.run(SHARED)
    assert not {"winds", "maps"} & {path.name for path in job.store.iterdir()}
    before = contents(job.folder / "air.zarr")
    read_only()
    with monkeypatch.context() as patch:
        patch.delattr(WindArchive, "on_isentropes")
        elsewhere = {"winds.source": f"../{job.folder.name}/winds*.nc"}
        assert job.run(N2O | SHARED | elsewhere).keys() <= {
            "observations",
            "preparations",
            "fields",
        }
    assert contents(job.folder / "air.zarr") == before
    assert_as_if_alone(job, N2O)
    with pytest.raises(InputError, match=r"lacks some of this run's winds.*may not write"):
        job.run(SHARED | {"end": "2001-01-30"})


@pytest.mark.parametrize(
    ("first", "other"),
    [
        ({}, {"winds.source": "other.nc"}),
        ({}, {"grid.size": 14}),
        ({}, {"end": "2001-01-27", "theta": [450, 500]}),
        ({"winds.steady": True}, {"winds.steady": True, "start": "2001-01-18"}),
    ],
)
@pytest.mark.slow
def test_other_winds_grids_and_dates_get_their_own_maps(job, first, other):
    winds = made_winds()
    winds["v"] = winds.v.copy(data=-winds.v.values)
    winds.to_netcdf(job.folder / "other.nc")
    job.run(SHARED | first)
    job.run(SHARED | other | N2O)
    assert_as_if_alone(job, other | N2O)
    assert job.run(SHARED | first | {"store": "again.zarr"}).keys().isdisjoint({"winds", "maps"})
    xr.testing.assert_equal(job.results(store="again.zarr"), job.results())


@pytest.mark.slow
def test_two_runs_started_together_one_of_them_killed_leave_it_whole(job):
    def run(overrides):
        return running([*PCPROXY, "run", job.run_file, "--workers=1", *flags(overrides)])

    def builder():
        """The process that holds a claim while there are some maps."""
        if len(list(job.folder.glob("air.zarr/maps/*/c.*"))) >= 2:
            for claim in job.folder.glob("air.zarr/claims/*/*.json"):
                text = Store(str(claim.parent)).read(claim.name) or b""
                for process in (one, other):
                    if f'"process": {process.pid},'.encode() in text:
                        return process
        assert one.poll() is None or other.poll() is None
        return None

    slowly = {"grid.size": 80, "transport.lagrangian_hours": 0.2}  # to be caught building maps
    first = slowly | {"end": "2001-02-04"}
    later = slowly | N2O | {"start": "2001-01-15", "end": "2001-02-08"}
    with run(SHARED | first) as one, run(SHARED | later) as other:
        (killed := until(builder)).kill()
        codes = [process.wait(PATIENCE) for process in (one, other)]
    assert (killed.returncode, sorted(codes)) == (-signal.SIGKILL, [-signal.SIGKILL, 0])
    for overrides in (first, later):
        job.run(SHARED | overrides)
        assert_as_if_alone(job, overrides)


def test_a_query_tells_sources_apart_and_its_credentials_do_not(tmp_path):
    def identity(query):
        return source_identity([f"https://host.invalid/winds.nc?{query}"], tmp_path)

    assert identity("member=1") != identity("member=2")
    assert identity("member=1&X-Amz-Date=2&sig=a") == identity("token=b&member=1")


def test_a_store_takes_up_a_transport_store_and_leaves_it_with_no_field_redone(job):
    job.run()
    assert job.run(SHARED).keys() == {"winds"}
    assert not job.run()


def test_a_transport_store_that_is_none_is_named_by_its_own_key(job):
    with pytest.raises(InputError, match="Set `transport_store` to a new path"):
        job.run({"transport_store": "n2o.csv"})

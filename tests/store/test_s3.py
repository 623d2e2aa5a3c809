"""A store on a real S3 server on loopback, which can be made to fail."""

import logging
import threading
import uuid
from collections import Counter
from dataclasses import dataclass

import pytest
import xarray as xr

import pcproxy_dask
from tests.job import Job, command
from tests.processes import (
    PCPROXY,
    assert_undisturbed,
    finished,
)

pytestmark = pytest.mark.slow

KEY, SECRET = "AKIAMADEUPFORATEST", "made/up+secret-0123"


@dataclass
class Bucket:
    name: str
    options: dict
    client: object
    fault: object = None  # given a request's method and path, returns a status to fail it with

    @property
    def store(self):
        return f"s3://{self.name}/runs/store.zarr"

    def results(self):
        return xr.load_dataset(
            self.store, engine="zarr", group="results/pc", storage_options=self.options
        )

    def objects(self):
        listed = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        replies = {o["Key"]: self.client.get_object(Bucket=self.name, Key=o["Key"]) for o in listed}
        return {key: reply["Body"].read() for key, reply in replies.items()}

    def job(self, folder):
        job = Job.made(folder)
        options = "\n".join(f'{name} = "{value}"' for name, value in self.options.items())
        text = job.run_file.read_text().replace('"store.zarr"', f'"{self.store}"')
        job.run_file.write_text(f"{text}\n[storage_options]\n{options}\n")
        return job


@pytest.fixture
def bucket(caplog):
    boto3, moto = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    from werkzeug.serving import make_server

    s3 = moto.create_backend_app("s3")

    def app(request, reply):
        if status := bucket.fault and bucket.fault(request["REQUEST_METHOD"], request["PATH_INFO"]):
            code = {403: "AccessDenied", 500: "InternalError", 503: "SlowDown"}[status]
            reply(f"{status} {code}", [("Content-Type", "application/xml")])
            return [f"<Error><Code>{code}</Code><Message>No, {KEY}</Message></Error>".encode()]
        return s3(request, reply)

    caplog.set_level(logging.ERROR, "werkzeug")
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    client = boto3.client(
        "s3", "us-east-1", endpoint_url=url, aws_access_key_id=KEY, aws_secret_access_key=SECRET
    )
    bucket = Bucket(uuid.uuid4().hex, {"endpoint_url": url, "key": KEY, "secret": SECRET}, client)
    client.create_bucket(Bucket=bucket.name)
    yield bucket
    server.shutdown()


def test_the_whole_job_with_its_store_in_a_bucket(bucket, tmp_path, client):
    job = bucket.job(tmp_path)
    first = finished([*PCPROXY, "run", job.run_file, "--workers", 1, "--set", "end=2001-01-16"])
    assert first.returncode == 0, first.stderr
    said = [first.stdout, first.stderr]

    def pcproxy(*arguments):
        code, out, err = command(*arguments)
        assert code == 0, err
        said.extend([out, err])
        return out

    assert "5 of 9 fields done" in pcproxy("status", job.run_file)
    assert "maps 4," in pcproxy("run", job.run_file)
    assert "Nothing to compute" in pcproxy("run", job.run_file)
    assert_undisturbed(bucket.results())
    pcproxy("export", job.run_file, "-o", tmp_path / "out.nc")
    assert_undisturbed(xr.load_dataset(tmp_path / "out.nc"))
    assert_undisturbed(
        pcproxy_dask.open_results(bucket.store, storage_options=bucket.options).load()
    )

    pcproxy("run", job.run_file, "--overwrite", "--set", "pc.components=2")
    assert bucket.results().sizes["component"] == 2
    written = [
        *bucket.objects().values(),
        (tmp_path / "out.nc").read_bytes(),
        *map(str.encode, said),
    ]
    assert not [data for data in written if KEY.encode() in data or SECRET.encode() in data]


def test_a_flaky_server_changes_nothing(bucket, tmp_path, client):
    requests, faults = Counter(), []

    def now_and_then(method, path):
        requests[method] += 1
        if requests[method] % 50 == 10:
            faults.append(method)
            return 500 if len(faults) % 2 else 503
        return None

    bucket.fault = now_and_then
    bucket.job(tmp_path).run()
    bucket.fault = None
    assert {"GET", "PUT"} <= set(faults)
    assert_undisturbed(bucket.results())


def test_a_store_that_stops_midway_shows_no_half_field_and_is_finished_later(
    bucket, tmp_path, client
):
    job = bucket.job(tmp_path)
    bucket.fault = lambda method, path: method == "PUT" and "standard_error/c" in path and 403
    code, _, err = command("run", job.run_file)
    assert (code, "Reading or writing failed (No, ***)" in err) == (1, True)
    halfway = bucket.results()
    assert halfway["tracer"].notnull().all()
    assert (halfway["status"] != 0).all()

    bucket.fault = None
    assert job.run() == {"fields": 1}
    assert_undisturbed(bucket.results())


@pytest.mark.parametrize(
    "mistake",
    [
        "store=s3://no-such-bucket/store.zarr",
        "storage_options.passwort=x",
        "storage_options.key=denied",
    ],
)
def test_a_store_that_cannot_be_used_is_one_message(bucket, tmp_path, client, mistake):
    bucket.fault = lambda method, path: "denied" in mistake and 403
    code, _, err = command("run", bucket.job(tmp_path).run_file, "--set", mistake)
    assert (code, len(err.splitlines()), SECRET in err) == (2, 1, False)
    assert "Cannot keep a store at s3://" in err

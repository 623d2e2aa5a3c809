"""A run on three hosts that share only a network, which fails. The hosts are network namespaces."""

import contextlib
import os
import shutil
import sys

import pytest
import xarray as xr

from tests.job import Job
from tests.processes import PCPROXY, assert_undisturbed, finished, running

pytestmark = pytest.mark.slow

HEAD, CUT_OFF, SLOWED = "10.9.0.1", "10.9.0.2", "10.9.0.3"

# S3, holding the inputs. Each worker's link goes bad as it is about to store its first map.
BUCKET = f"""
import logging, pathlib, subprocess, threading
import boto3
from moto.server import create_backend_app
from werkzeug.serving import make_server

s3 = create_backend_app("s3")
faults = {{
    "{CUT_OFF}": "ip link set to-{CUT_OFF} down",
    "{SLOWED}": "tc qdisc add dev to-{SLOWED} root tbf rate 1mbit burst 4kb latency 2s",
}}

def app(request, reply):
    is_map = request["REQUEST_METHOD"] == "PUT" and "/maps/" in request["PATH_INFO"]
    if is_map and (fault := faults.pop(request["REMOTE_ADDR"], None)):
        subprocess.run(fault.split(), check=True)
    return s3(request, reply)

logging.disable()
server = make_server("{HEAD}", 9000, app, threaded=True)
threading.Thread(target=server.serve_forever).start()
client = boto3.client("s3", "us-east-1")
client.create_bucket(Bucket="ozone", ACL="public-read")
for name in ("winds.nc", "observations.csv"):
    data = pathlib.Path(name).read_bytes()
    client.put_object(Bucket="ozone", Key=name, Body=data, ACL="public-read")
print("ready", flush=True)
"""


class Host:
    """Its namespaces have no name, and go with their last process, as do the links in them."""

    def __init__(self, exits):
        self._exits = exits
        holder = exits.enter_context(
            running(["unshare", "--net", "--mount", "sh", "-c", "echo made && exec sleep infinity"])
        )
        if holder.stdout.readline() != "made\n":
            pytest.skip("needs root, to make network namespaces")
        self.pid = holder.pid
        self.environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()} | {
            "AWS_ENDPOINT_URL": f"http://{HEAD}:9000",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "15s",  # to notice the cut; Dask's own is 30
        }
        self.do("ip link set lo up")

    def inside(self, folder, command):
        return ["nsenter", f"--target={self.pid}", "--net", "--mount", f"--wdns={folder}", *command]

    def run(self, *command, folder="/"):
        result = finished(self.inside(folder, command), env=self.environment)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def do(self, script):
        return self.run("sh", "-ec", script)

    def start(self, *command, folder="/"):
        return self._exits.enter_context(
            running(self.inside(folder, command), env=self.environment)
        )


@pytest.fixture
def hosts():
    """The head, which has the switch, and two others, by their addresses."""
    pytest.importorskip("moto.server")
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "tc"))):
        pytest.skip("needs util-linux and iproute2")
    with contextlib.ExitStack() as exits:
        made = {address: Host(exits) for address in (HEAD, CUT_OFF, SLOWED)}
        made[HEAD].do(
            f"ip link add switch type bridge; ip address add {HEAD}/24 dev switch;"
            "ip link set switch up"
        )
        for address in (CUT_OFF, SLOWED):
            made[HEAD].do(
                f"ip link add to-{address} type veth peer name cable netns {made[address].pid};"
                f"ip link set to-{address} master switch up"
            )
            made[address].do(f"ip address add {address}/24 dev cable; ip link set cable up")
        yield made


def test_a_worker_cut_off_and_a_slow_link_change_no_field(hosts, tmp_path):
    head, job = hosts[HEAD], Job.made(tmp_path)
    text = job.run_file.read_text().replace("*", "")
    for name in ("store.zarr", "winds.nc", "observations.csv"):
        text = text.replace(f'"{name}"', f'"s3://ozone/{name}"')
    job.run_file.write_text(text)

    def dask(host, *arguments):
        options = ["--host", host, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return hosts[host].start(
            sys.executable, "-m", "dask", *arguments, *options, folder=tmp_path
        )

    bucket = head.start(sys.executable, "-c", BUCKET, folder=tmp_path)
    scheduler = dask(HEAD, "scheduler")
    for address in (CUT_OFF, SLOWED):
        hosts[address].run("mount", "-t", "tmpfs", "tmpfs", tmp_path)
        assert hosts[address].run("ls", tmp_path) == ""
        dask(address, "worker", f"{HEAD}:8786", "--nthreads", "1", "--no-nanny")
    assert bucket.stdout.readline() == "ready\n"
    for _ in range(2):
        assert any("Register worker" in line for line in scheduler.stderr)

    out = head.run(*PCPROXY, "run", "run.toml", "--scheduler", f"{HEAD}:8786", folder=tmp_path)
    assert "9 of 9 fields done" in out
    scheduler.kill()
    assert f"Remove worker addr: tcp://{CUT_OFF}" in scheduler.stderr.read()
    assert "qdisc tbf" in head.do(f"tc qdisc show dev to-{SLOWED}")
    head.run(*PCPROXY, "export", "run.toml", "-o", "out.nc", folder=tmp_path)
    assert_undisturbed(xr.load_dataset(tmp_path / "out.nc"))

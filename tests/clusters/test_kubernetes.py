"""Kubernetes' real API server, controllers and scheduler, and the real Dask operator.

Only the kubelet is a stand-in. It all runs in a network namespace of its own, which needs root.
"""

import contextlib
import importlib.util
import json
import os
import re
import shutil
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE

import pytest

from tests.job import Job
from tests.processes import PATIENCE, assert_undisturbed, finished, running, until, with_path

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubectl")

# The command, with less patience for a trouble that Kubernetes has named.
IMPATIENT = """
from pcproxy_dask.cli import main
from pcproxy_dask.clusters import kubernetes, pod_troubles
pod_troubles.TELL_SECONDS, pod_troubles.HOPELESS_SECONDS, kubernetes.POLL_SECONDS = 0, 0, 0
real = kubernetes._scheduler_service

def hopeless_if_named(cluster):
    found = real(cluster)
    if isinstance(found, pod_troubles.Trouble):
        if found.reason in ("Unschedulable", "FailedCreate"):
            kubernetes.STALLED_SECONDS = 0
        elif "operator" in found.reason:
            return found._replace(is_hopeless=False)
    return found

kubernetes._scheduler_service = hopeless_if_named
main()
"""


@dataclass
class Kubernetes:
    folder: Path
    inside: list  # put before a command, this runs it beside the API server but not in a pod
    environment: dict

    def kubectl(self, *arguments, **options):
        return finished([*self.inside, "kubectl", *arguments], env=self.environment, **options)

    def apply(self, text):
        result = self.kubectl("apply", "--validate=strict", "-f", "-", input=text)
        assert result.returncode == 0, result.stderr

    def listed(self, kinds):
        time.sleep(0.5)  # it is asked again and again
        return json.loads(self.kubectl("get", kinds, "-o", "json").stdout)["items"]

    def wait_until_empty(self):
        kinds = "daskclusters,daskworkergroups,daskautoscalers,deployments,pods"
        until(lambda: not self.listed(kinds))

    def pcproxy_run(self, job, program=("-m", "pcproxy_dask")):
        command = [*self.inside, sys.executable, *program, "run", job.run_file]
        return running(command, env=self.environment)

    def log(self, pod):
        return "".join(path.read_text() for path in self.folder.glob(f"pods/{pod}/log"))


@pytest.fixture(scope="module")
def control_plane(tmp_path_factory):
    if not all(map(shutil.which, PROGRAMS)):
        pytest.skip("needs conda-forge's etcd, kubernetes-server and kubernetes-client on PATH")
    if not importlib.util.find_spec("dask_kubernetes"):
        pytest.skip("needs the kubernetes extra")
    unshare = ["unshare", "--net", "--mount"]
    if not all(map(shutil.which, ("unshare", "ip"))) or finished([*unshare, "true"]).returncode:
        pytest.skip("needs root and iproute2, to make a network namespace")
    folder = tmp_path_factory.mktemp("kubernetes")
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    environment |= {"KUBECONFIG": str(folder / "config"), "KUBECACHEDIR": str(folder / "cache")}
    environment["PATH"] = with_path(Path(sys.executable).parent)
    command = [*unshare, sys.executable, "-m", "tests.clusters.control_plane", folder]
    with (
        (folder / "log").open("w") as log,
        running(command, cwd=ROOT, env=environment, stdin=PIPE, stdout=log, stderr=log) as plane,
    ):
        try:
            until(lambda: (folder / "ready").exists() or plane.poll() is not None)
            assert plane.poll() is None, (folder / "log").read_text()
            yield Kubernetes(folder, ["nsenter", f"--net=/proc/{plane.pid}/ns/net"], environment)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(plane.pid, signal.SIGKILL)  # its session holds only what it started


@pytest.fixture
def kubernetes(control_plane):
    yield control_plane
    (control_plane.folder / "hold").unlink(missing_ok=True)
    kinds = "daskjobs,daskclusters,cronjobs,jobs,configmaps,resourcequotas"
    control_plane.kubectl("delete", kinds, "--all")
    control_plane.wait_until_empty()


def deployed(name, *changes):
    """A file of deploy/, with one worker and with each (old, new) of the changes."""
    text = (ROOT / "deploy" / name).read_text().replace("replicas: 8", "replicas: 1")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def cluster_job(folder, *changes, keys=""):
    job = Job.made(folder)
    (folder / "cluster.yaml").write_text(deployed("dask-cluster.yaml", *changes))
    table = f'[cluster]\nkind = "kubernetes"\nmanifest = "cluster.yaml"\n{keys}'
    job.run_file.write_text(f"{job.run_file.read_text()}\n{table}\n")
    return job


def hand_in(kubernetes, job, name, text):
    """The run file as a config map. In a pod, its paths must be whole."""
    for path in ("store.zarr", "winds*.nc", "observations*.csv"):
        text = text.replace(f'"{path}"', f'"{job.folder / path}"')
    kubernetes.kubectl("create", "configmap", name, f"--from-literal=run.toml={text}")


def ending(process):
    _, err = process.communicate(timeout=PATIENCE)
    assert "Traceback" not in err, err
    return process.returncode, err


def test_a_run_from_outside_gives_the_local_fields_and_removes_its_cluster(kubernetes, tmp_path):
    job = cluster_job(tmp_path, keys="adaptive = true")
    with kubernetes.pcproxy_run(job) as process:
        (autoscaler,) = until(lambda: process.poll() or kubernetes.listed("daskautoscalers"))
        status, err = ending(process)
    assert status == 0, err
    assert autoscaler["spec"] == {"cluster": "pcproxy", "minimum": 1, "maximum": 1}
    assert_undisturbed(job.results())
    kubernetes.wait_until_empty()


SCHEDULER_IMAGE = ("image: *image", "image: typo")
NO_PODS = "apiVersion: v1\nkind: ResourceQuota\nmetadata: {name: few}\nspec: {hard: {pods: 0}}"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            [("memory: 2Gi", "memory: 2Ti")],
            "Unschedulable: 0/1 nodes are available: 1 Insufficient",
        ),
        ([SCHEDULER_IMAGE], 'ImagePullBackOff: Back-off pulling image "typo"'),
        ([], "is forbidden: exceeded quota: few"),
        (
            [("&image pcproxy-dask:latest", "typo"), ("*image", "pcproxy-dask:latest")],
            "No worker's pod can start. ImagePullBackOff",
        ),
    ],
    ids=["no room", "no image", "no quota", "no image for workers"],
)
def test_a_pod_that_cannot_start_ends_the_run_with_the_reason(
    kubernetes, tmp_path, changes, reason
):
    if not changes:
        kubernetes.apply(NO_PODS)
        until(lambda: kubernetes.listed("resourcequotas")[0]["status"])
    with kubernetes.pcproxy_run(cluster_job(tmp_path, *changes), ("-c", IMPATIENT)) as process:
        status, err = ending(process)
    assert (status, reason in err.splitlines()[-1]) == (1, True), err
    kubernetes.wait_until_empty()


def test_ctrl_c_ends_the_wait_for_a_scheduler_which_is_not_silent(kubernetes, tmp_path):
    (kubernetes.folder / "hold").touch()
    with kubernetes.pcproxy_run(cluster_job(tmp_path, ("4Gi}", "4Ti}"))) as process:
        assert any("Waiting for the scheduler's pod. It is Pending" in s for s in process.stderr)
        process.send_signal(signal.SIGINT)
        status, err = ending(process)
    assert (status, "Interrupted" in err) == (1, True)
    kubernetes.wait_until_empty()


def test_sigterm_ends_the_wait_for_a_worker_that_has_no_room(kubernetes, tmp_path):
    with kubernetes.pcproxy_run(cluster_job(tmp_path, ("4Gi}", "4Ti}"))) as process:
        assert any("a worker's pod. Unschedulable: 0/1 nodes" in line for line in process.stderr)
        process.terminate()
        assert ending(process)[0] == 1
    kubernetes.wait_until_empty()


def test_a_cluster_that_was_there_before_is_left(kubernetes, tmp_path):
    job = cluster_job(tmp_path, SCHEDULER_IMAGE, ("4Gi}", "4Ti}"))
    kubernetes.apply((tmp_path / "cluster.yaml").read_text())
    with kubernetes.pcproxy_run(job, ("-c", IMPATIENT)) as process:
        assert ending(process)[0] == 1
    (cluster,) = kubernetes.listed("daskclusters")
    assert "deletionTimestamp" not in cluster["metadata"]


def test_a_manifest_that_kubernetes_refuses_is_the_users_to_mend(kubernetes, tmp_path):
    with kubernetes.pcproxy_run(cluster_job(tmp_path, ("port: 8786", "port: x"))) as process:
        status, err = ending(process)
    assert (status, "spec.scheduler.service.ports[0].port" in err) == (2, True), err


def test_a_dask_job_waits_for_a_scheduler_that_takes_over_30_s(kubernetes, tmp_path):
    job = Job.made(tmp_path)
    hand_in(kubernetes, job, "pcproxy-run", job.run_file.read_text())
    (kubernetes.folder / "hold").touch()
    kubernetes.apply(deployed("dask-job.yaml"))
    until(lambda: "Dask scheduler" in kubernetes.log("pcproxy-run-runner"))  # after 30 s
    (kubernetes.folder / "hold").unlink()
    until(lambda: "endTime" in kubernetes.listed("daskjobs")[0]["status"])
    outcome = kubernetes.listed("daskjobs")[0]["status"]["jobStatus"]
    assert outcome == "Successful", kubernetes.log("pcproxy-run-runner")
    assert_undisturbed(job.results())
    assert not kubernetes.listed("daskclusters")


def test_the_cron_job_follows_the_inputs(kubernetes, tmp_path):
    job = Job.made(tmp_path)
    text = re.sub("end = .*", 'end = "latest"', job.run_file.read_text())
    hand_in(kubernetes, job, "pcproxy-nightly", f"{text}\n[update]\nrevise_days = 10\n")
    kubernetes.apply(deployed("cron-job.yaml"))
    kubernetes.kubectl("create", "job", "first-night", "--from=cronjob/pcproxy-nightly")
    until(lambda: {"succeeded", "failed"} & kubernetes.listed("jobs")[0]["status"].keys())
    assert "fields done" in kubernetes.log("first-night-*")
    results = job.results()
    assert str(results.time.values[-1]).startswith("2001-02-09")
    assert ((results.status == 0).all(), int((results.final == 0).sum())) == (True, 10)


@pytest.mark.parametrize("name", ["dask-cluster.yaml", "dask-job.yaml", "cron-job.yaml"])
def test_the_server_knows_every_key_of_the_manifests(control_plane, name):
    check = ("create", "--dry-run=server", "--validate=strict", "-f", "-")
    assert control_plane.kubectl(*check, input=deployed(name)).stderr == ""
    misspelt = deployed(name, ("envFrom:", "envfrom:"))
    assert "unknown field" in control_plane.kubectl(*check, input=misspelt).stderr

"""A cluster that the Dask operator makes on Kubernetes, from the user's manifest."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from dask.utils import parse_bytes
from distributed import Client

from pcproxy_dask.clusters import joining
from pcproxy_dask.clusters.cluster import WORK_IS_KEPT, Capacity, Cluster
from pcproxy_dask.clusters.pod_troubles import (
    Resource,
    Trouble,
    Vigil,
    trouble_of_pod,
    troubles_of_deployment,
)
from pcproxy_dask.errors import InputError, RunError, import_extra, warn
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.sources.fetching.redaction import redact

if TYPE_CHECKING:
    from pcproxy_dask.clusters.kubernetes_api import DaskCluster

STALLED_SECONDS = 300.0  # in which the scheduler comes no nearer to starting; a new node takes less
POLL_SECONDS = 5.0  # between questions about missing workers

_LOOK_SECONDS = 0.5
_INVALID = (400, 422)


class _Pods(Cluster):
    def __init__(self, client: Client, cluster: "DaskCluster", replicas: int) -> None:
        super().__init__(client)
        self._cluster, self._replicas = cluster, replicas
        self._vigil = Vigil("a worker's pod")
        self._polled = -POLL_SECONDS

    @property
    def advice(self) -> str:
        return f"`{_listing(self._cluster)}` shows the state of their pods."

    def tend(self, wanted: int) -> None:
        if time.monotonic() - self._polled < POLL_SECONDS:
            return
        self._polled, present, troubles = time.monotonic(), len(self.client.nthreads()), []
        if present < self._replicas:
            with contextlib.suppress(Exception):  # the workers do not need the API server
                troubles = _troubles(self._cluster, "worker")
        if (trouble := self._vigil.note(troubles)) and not present:
            raise RunError(f"No worker's pod can start. {trouble}. {WORK_IS_KEPT}")


def capacity(settings: ClusterSettings) -> Capacity:
    workers = manifest(settings)["spec"]["worker"]
    try:
        memory = parse_bytes(workers["spec"]["containers"][0]["resources"]["limits"]["memory"])
    except (LookupError, TypeError, ValueError):
        memory = None
    return Capacity(memory, workers["replicas"])


def manifest(settings: ClusterSettings) -> dict[str, Any]:
    """The user's DaskCluster, with as many workers as the settings ask for."""
    path = Path(str(settings.manifest))
    example = "deploy/dask-cluster.yaml is an example."
    try:
        found = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the manifest {path}: {error.strerror}. {example}") from None
    except yaml.YAMLError as error:  # its own message quotes the line, which may hold a secret
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        raise InputError(f"{path} is not one valid YAML document{place}. {example}") from None
    match found:
        case {"kind": "DaskCluster", "metadata": {"name": _}, "spec": {"worker": dict(workers)}}:
            workers["replicas"] = settings.workers or workers.get("replicas") or 1
            return found
    raise InputError(f"{path} is not a DaskCluster with a name and workers. {example}")


@contextlib.contextmanager
def started(settings: ClusterSettings) -> Iterator[Cluster]:
    """A cluster of that name that is already there is used, and is left running."""
    import_extra("kr8s", "kubernetes", 'kind = "kubernetes"')
    from pcproxy_dask.clusters.kubernetes_api import DaskCluster

    spec = manifest(settings)
    replicas = spec["spec"]["worker"]["replicas"]
    with contextlib.ExitStack() as exits:
        with _in_plain_words(str(settings.manifest)):
            cluster = DaskCluster(spec)
            if not _is_there(cluster):
                exits.enter_context(_created(cluster))
            service = _wait_for_scheduler(cluster)
            if settings.adaptive:
                cluster.adapt(settings.workers_per_chain or 1, replicas)
            address = exits.enter_context(cluster.scheduler_address(service))
        if not (client := joining.connected(address)):
            raise RunError(
                f"The scheduler's pod is ready, but does not answer at {address}. Check the "
                f"service in {settings.manifest}, and your right to `kubectl port-forward`."
            )
        yield _Pods(exits.enter_context(client), cluster, replicas)


def _is_there(cluster: "DaskCluster") -> bool:
    """One that is being removed, as that of the last run may be, is waited out."""
    vigil, deadline = Vigil(f"the last cluster {cluster.name} to go"), _deadline()
    while (found := cluster.read()) and "deletionTimestamp" in found["metadata"]:
        vigil.note([Trouble("Its pods are still ending")])
        if time.monotonic() > deadline:
            raise RunError(
                f"The last cluster {cluster.name} will not go. See `{_listing(cluster)}`."
            )
        time.sleep(_LOOK_SECONDS)
    return found is not None


@contextlib.contextmanager
def _created(cluster: "DaskCluster") -> Iterator[None]:
    is_ours = True  # from before the request, which an interrupt may cut short
    try:
        try:
            cluster.create()
        except Exception as error:
            is_ours = _status(error) not in range(400, 500)  # a refusal has made nothing
            raise
        yield
    finally:
        try:
            if is_ours:
                cluster.delete()
        except Exception as error:
            warn(
                f"The cluster could not be removed ({_words(error)}). Run `kubectl delete "
                f"daskcluster {cluster.name} -n {cluster.namespace}`."
            )


def _wait_for_scheduler(cluster: "DaskCluster") -> Resource:
    """Returns its service."""
    vigil, seen, deadline = Vigil("the scheduler's pod"), set(), _deadline()
    while isinstance(found := _scheduler_service(cluster), Trouble):
        if found.reason not in seen:
            seen.add(found.reason)
            deadline = _deadline()
        if vigil.note([found]) or time.monotonic() > deadline:
            raise RunError(f"The scheduler of the cluster {cluster.name} did not start. {found}.")
        time.sleep(_LOOK_SECONDS)
    return found


def _scheduler_service(cluster: "DaskCluster") -> Resource | Trouble:
    """Or else what it waits for."""
    if not (found := cluster.read()):
        raise RunError(f"The cluster {cluster.name} was deleted while it was starting.")
    phase = found.get("status", {}).get("phase")
    if phase in (None, "Error"):
        reason = "The Dask operator refused it" if phase else "No Dask operator has taken it up"
        return Trouble(reason, "see `kubectl describe daskcluster`, and the operator's log", True)
    if troubles := _troubles(cluster, "scheduler"):
        return troubles[0]
    pods, services = cluster.parts("pods", "scheduler"), cluster.parts("services", "scheduler")
    if not (pods and services):
        return Trouble("The Dask operator has not made its pod and service", "see its log")
    status, service = pods[0]["status"], services[0]
    if ("Ready", "True") not in {(c["type"], c["status"]) for c in status.get("conditions", ())}:
        return Trouble(f"It is {status.get('phase')} and not ready", f"see `{_listing(cluster)}`")
    if service["spec"]["type"] == "LoadBalancer" and not service["status"].get("loadBalancer"):
        return Trouble("Its load balancer has no address")
    return service


def _troubles(cluster: "DaskCluster", component: str) -> list[Trouble]:
    found = [
        trouble for pod in cluster.parts("pods", component) if (trouble := trouble_of_pod(pod))
    ]
    for deployment in cluster.parts("deployments", component):
        found += troubles_of_deployment(deployment)
    return found


@contextlib.contextmanager
def _in_plain_words(manifest: str) -> Iterator[None]:
    try:
        yield
    except RunError:
        raise
    except Exception as error:  # those of kr8s, httpx and ssl share no base
        if _status(error) in _INVALID:
            raise InputError(f"Kubernetes refused {manifest}: {_words(error)}.") from None
        raise RunError(
            f"Kubernetes did not start the cluster in {manifest}: {_words(error)}. Check that "
            "`kubectl get daskclusters` works, which needs the Dask operator."
        ) from None


def _status(error: Exception) -> int | None:
    """Of the API server's reply, if there was one."""
    return getattr(getattr(error, "response", None), "status_code", None)


def _words(error: Exception) -> str:
    return redact(" ".join(str(error).split())).rstrip(".") or type(error).__name__


def _deadline() -> float:
    return time.monotonic() + STALLED_SECONDS


def _listing(cluster: "DaskCluster") -> str:
    return f"kubectl get pods -n {cluster.namespace} -l dask.org/cluster-name={cluster.name}"

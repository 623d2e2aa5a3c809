"""A cluster that the Dask operator makes on Kubernetes, from the user's manifest."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from dask.utils import parse_bytes
from distributed import Client

from pcproxy_dask.clusters.cluster import Capacity, Cluster
from pcproxy_dask.errors import InputError, RunError, import_extra
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.sources.fetching.redaction import redact


class _Pods(Cluster):
    @property
    def advice(self) -> str:
        return "`kubectl get pods -l dask.org/component=worker` shows the state of their pods."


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
    operator = import_extra("dask_kubernetes.operator", "kubernetes", 'kind = "kubernetes"')
    spec = manifest(settings)
    try:
        cluster = operator.KubeCluster(
            custom_cluster_spec=spec, namespace=spec["metadata"].get("namespace"), quiet=True
        )
    except Exception as error:  # those of kr8s, httpx and the operator share no base
        raise RunError(
            f"Kubernetes did not start the cluster in {settings.manifest}: {redact(str(error))}. "
            "Check that `kubectl get daskclusters` works."
        ) from None
    with cluster, Client(cluster, set_as_default=False) as client:
        if settings.adaptive:
            fewest = settings.workers_per_chain or 1
            cluster.adapt(minimum=fewest, maximum=spec["spec"]["worker"]["replicas"])
        yield _Pods(client)

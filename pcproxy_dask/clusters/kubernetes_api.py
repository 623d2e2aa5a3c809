"""One DaskCluster on a Kubernetes API server.

dask-kubernetes' own `KubeCluster` waits without end and without a word at each step, and leaves its
cluster behind if it is interrupted there. So the operator's resources are handled here.
"""

import contextlib
import logging
import socket
from collections.abc import Iterator
from typing import Any

import dask
import kr8s
from kr8s.objects import Service, new_class

from pcproxy_dask.clusters.local import LOOPBACK
from pcproxy_dask.clusters.pod_troubles import Resource

_VERSION = "kubernetes.dask.org/v1"
_Cluster = new_class("DaskCluster", _VERSION)
_WorkerGroup = new_class("DaskWorkerGroup", _VERSION)
_Autoscaler = new_class("DaskAutoscaler", _VERSION)


class DaskCluster:
    def __init__(self, manifest: dict[str, Any]) -> None:
        self._manifest = manifest
        self._api: Any = kr8s.api()
        self.name: str = manifest["metadata"]["name"]
        self.namespace: str = (
            manifest["metadata"].get("namespace")
            or dask.config.get("kubernetes.namespace", None)
            or self._api.namespace
        )
        self._place: dict[str, Any] = {"namespace": self.namespace, "api": self._api}

    def read(self) -> Resource | None:
        cluster = _Cluster(self.name, **self._place)
        try:
            cluster.refresh()
        except kr8s.NotFoundError:
            return None
        return cluster.raw

    def create(self) -> None:
        _Cluster(self._manifest, **self._place).create()

    def delete(self) -> None:
        """The cluster stays listed until its pods have gone, so a next run knows to wait."""
        with contextlib.suppress(kr8s.NotFoundError):
            _Cluster(self.name, **self._place).delete(propagation_policy="Foreground")
        with contextlib.suppress(kr8s.NotFoundError):  # for its first moments it has no owner
            _WorkerGroup(f"{self.name}-default", **self._place).delete()

    def adapt(self, fewest: int, most: int) -> None:
        spec = {"cluster": self.name, "minimum": fewest, "maximum": most}
        autoscaler = _Autoscaler({"metadata": {"name": self.name}, "spec": spec}, **self._place)
        if autoscaler.exists():
            autoscaler.patch({"spec": spec})
        else:
            autoscaler.create()

    def parts(self, kind: str, component: str) -> list[Resource]:
        """Its pods, deployments or services, of the scheduler or of the workers."""
        labels = {"dask.org/cluster-name": self.name, "dask.org/component": component}
        found = self._api.get(kind, namespace=self.namespace, label_selector=labels)
        return [part.raw for part in found if "deletionTimestamp" not in part.raw["metadata"]]

    @contextlib.contextmanager
    def scheduler_address(self, service: Resource) -> Iterator[str]:
        """As seen from here. From outside Kubernetes, a port of this machine may be forwarded."""
        name, ports = service["metadata"]["name"], service["spec"]["ports"]
        port = next((each for each in ports if each.get("name") in ("tcp-comm", name)), ports[0])
        if service["spec"]["type"] == "LoadBalancer":
            entrance = service["status"]["loadBalancer"]["ingress"][0]
            yield f"tcp://{entrance.get('hostname') or entrance['ip']}:{port['port']}"
        elif service["spec"]["type"] == "NodePort":
            node = next(iter(self._api.get("nodes"))).raw
            yield f"tcp://{node['status']['addresses'][0]['address']}:{port['nodePort']}"
        elif _is_known(host := f"{name}.{self.namespace}"):
            yield f"tcp://{host}:{port['port']}"
        else:
            forwarding = Service(name, **self._place)
            forwarding.refresh()
            logging.getLogger("asyncio").addFilter(_is_not_of_a_forwarded_port)
            with forwarding.portforward(port["port"], "auto", LOOPBACK) as local_port:
                yield f"tcp://{LOOPBACK}:{local_port}"


def _is_not_of_a_forwarded_port(record: logging.LogRecord) -> bool:
    """Each connection that fails would log a traceback, and Dask tries again for half a minute."""
    return "client_connected_cb" not in record.getMessage()


def _is_known(host: str) -> bool:
    try:
        socket.getaddrinfo(host, None)
    except OSError:
        return False
    return True

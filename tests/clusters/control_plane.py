"""Kubernetes' real control plane and the real Dask operator, for test_kubernetes.py.

    unshare --net --mount python -m tests.clusters.control_plane FOLDER

In those namespaces it has its own loopback and /etc/hosts, and no way out.
"""

import asyncio
import importlib.util
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.clusters import kubelet

TOKEN = "made-up"
CLUSTERS = ("pcproxy", "pcproxy-run")  # the names in deploy/
CONTROLLERS = "deployment,replicaset,garbagecollector,job,resourcequota"


def set_up_network(folder):
    for kind in ("net", "mnt"):
        own, parents = (Path(f"/proc/{pid}/ns/{kind}").readlink() for pid in ("self", os.getppid()))
        assert own != parents, "this must not touch the machine's own network"
    services = [f"{name}-scheduler.default" for name in CLUSTERS]
    names = ["localhost", socket.gethostname(), *services]
    names += [f"{service}.svc.cluster.local" for service in services]
    (folder / "hosts").write_text(f"127.0.0.1 {' '.join(names)}\n")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["mount", "--bind", folder / "hosts", "/etc/hosts"], check=True)


def write_credentials(folder):
    (folder / "tokens.csv").write_text(f"{TOKEN},tester,1,system:masters\n")
    key = rsa.generate_private_key(65537, 2048).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "accounts.key").write_bytes(key)
    server = {"server": "https://127.0.0.1:6443", "insecure-skip-tls-verify": True}
    config = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": TOKEN}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    Path(os.environ["KUBECONFIG"]).write_text(json.dumps(config))


def start_servers(folder):
    def start(*command):
        with (folder / f"{Path(command[0]).name}.log").open("w") as log:
            return subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def succeeds(*arguments):
        return subprocess.run(["kubectl", *arguments], capture_output=True).returncode == 0

    start("etcd", "--data-dir=etcd", "--unsafe-no-fsync")
    server = start(
        *("kube-apiserver", "--etcd-servers=http://127.0.0.1:2379", "--cert-dir=."),
        *("--bind-address=127.0.0.1", "--advertise-address=127.0.0.1"),
        *("--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.96.0.0/24"),
        *("--token-auth-file=tokens.csv", "--service-account-issuer=https://127.0.0.1"),
        "--service-account-key-file=accounts.key",
        "--service-account-signing-key-file=accounts.key",
        "--disable-admission-plugins=ServiceAccount,TaintNodesByCondition",
    )
    while not succeeds("get", "namespace", "default"):
        assert server.poll() is None, (folder / "kube-apiserver.log").read_text()
        time.sleep(1)
    package = Path(importlib.util.find_spec("dask_kubernetes").origin).parent
    assert succeeds("create", "-f", next(package.rglob("crds")))
    while not succeeds("wait", "--for=condition=Established", "crd", "--all"):
        time.sleep(1)

    alone = [f"--kubeconfig={os.environ['KUBECONFIG']}", "--leader-elect=false", "--secure-port=0"]
    start("kube-controller-manager", f"--controllers={CONTROLLERS}", *alone)
    start("kube-scheduler", *alone)
    operator = ["-m", "dask_kubernetes.operator.controller", "--all-namespaces", "--standalone"]
    start(sys.executable, "-m", "kopf", "run", *operator)


def end_with_the_tests():
    """Even if they are killed, which closes this process's input."""
    sys.stdin.read()
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    threading.Thread(target=end_with_the_tests, daemon=True).start()
    set_up_network(folder)
    write_credentials(folder)
    start_servers(folder)
    asyncio.run(kubelet.serve(folder))

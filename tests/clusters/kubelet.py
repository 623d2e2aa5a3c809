"""Stands in for a node's kubelet: it runs pods' commands as processes, and reports on them.

It has one image. Volumes are config maps, whose paths are replaced in the arguments. A scheduler's
pod waits for as long as the file `hold` is in the folder.
"""

import asyncio
import contextlib
import os
import re
import socket
import ssl
import subprocess

import kr8s
import psutil
from aiohttp import WSMsgType, web
from kr8s.asyncio.objects import ConfigMap, Node

IMAGE = "pcproxy-dask:latest"
PORT = 10250
READINESS = ("Ready", "ContainersReady")
ROOM = {"cpu": "16", "memory": "64Gi", "pods": "100"}


async def serve(folder):
    node = await Node({"metadata": {"name": "node"}})
    await node.create()
    status = {
        "capacity": ROOM,
        "allocatable": ROOM,
        "addresses": [{"type": "InternalIP", "address": "127.0.0.1"}],
        "daemonEndpoints": {"kubeletEndpoint": {"Port": PORT}},
        "conditions": [{"type": "Ready", "status": "True"}],
    }
    await node.patch({"status": status}, subresource="status")

    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(folder / "apiserver.crt", folder / "apiserver.key")
    app = web.Application()
    app.router.add_get("/portForward/{namespace}/{pod}", forward_port)
    await (runner := web.AppRunner(app)).setup()
    await web.TCPSite(runner, "127.0.0.1", PORT, ssl_context=tls).start()

    processes = {}
    (folder / "ready").touch()
    while True:
        async for pod in kr8s.asyncio.get("pods", field_selector="spec.nodeName=node"):
            with contextlib.suppress(kr8s.NotFoundError):
                await tend(pod, processes, folder)
        await asyncio.sleep(0.5)


async def tend(pod, processes, folder):
    (container,), process = pod.spec.containers, processes.get(pod.metadata.uid)
    if "deletionTimestamp" in pod.metadata:
        if process and process.poll() is None:
            for each in (*process.children(recursive=True), process):
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()
        return await pod.delete(force=True)

    is_held = pod.labels.get("dask.org/component") == "scheduler" and (folder / "hold").exists()
    if container.image != IMAGE:
        message = f'Back-off pulling image "{container.image}"'
        phase, state = "Pending", {"waiting": {"reason": "ImagePullBackOff", "message": message}}
    elif not process and is_held:
        phase, state = "Pending", {"waiting": {"reason": "ContainerCreating"}}
    elif not process or (process.poll() is not None and pod.spec.restartPolicy == "Always"):
        processes[pod.metadata.uid] = await start(pod, folder)
        return None
    elif process.poll() is None:
        phase, state = "Running", {"running": {}}
    else:
        phase = "Failed" if process.returncode else "Succeeded"
        state = {"terminated": {"exitCode": process.returncode}}

    ports = [port.containerPort for port in container.get("ports", ())]
    is_ready = phase == "Running" and all(map(is_open, ports))
    if (report := (phase, state, is_ready)) != processes.get(("said", pod.metadata.uid)):
        processes["said", pod.metadata.uid] = report
        image = {"name": container.name, "image": container.image, "imageID": "", "restartCount": 0}
        status = {
            "phase": phase,
            "conditions": [{"type": kind, "status": str(is_ready)} for kind in READINESS],
            "containerStatuses": [image | {"state": state, "ready": is_ready}],
        }
        await pod.patch({"status": status}, subresource="status")
    return None


async def start(pod, folder):
    (container,), home = pod.spec.containers, folder / "pods" / pod.name
    home.mkdir(parents=True, exist_ok=True)
    given = {variable.name: variable.value for variable in container.get("env", ())}
    command = [re.sub(r"\$\((\w+)\)", lambda name: given[name[1]], word) for word in container.args]
    for mount in container.get("volumeMounts", ()):
        (volume,) = (each for each in pod.spec.volumes if each.name == mount.name)
        for name, text in (await ConfigMap.get(volume.configMap.name)).data.items():
            (home / name).write_text(text)
        command = [word.replace(mount.mountPath, str(home)) for word in command]
    with (home / "log").open("a") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        return psutil.Popen(command, env=os.environ | given, cwd=home, **streams)


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


async def forward_port(request):
    """A frame begins with its channel, 0 for data and 1 for errors, and a channel with its port."""
    port = int(request.query["port"])
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    client = web.WebSocketResponse(protocols=["v4.channel.k8s.io"], max_msg_size=0)
    await client.prepare(request)
    for channel in (b"\0", b"\1"):
        await client.send_bytes(channel + port.to_bytes(2, "little"))

    async def pass_replies():
        while data := await reader.read(2**15):
            await client.send_bytes(b"\0" + data)
        await client.close()

    replies = asyncio.create_task(pass_replies())
    async for frame in client:
        if frame.type == WSMsgType.BINARY:
            writer.write(frame.data[1:])
    replies.cancel()
    writer.close()
    return client

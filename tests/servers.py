"""Real servers on loopback: files with byte ranges, OPeNDAP, NASA's search, and S3."""

import contextlib
import functools
import json
import re
import threading
import time
import zlib
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from socketserver import ThreadingMixIn
from urllib.parse import quote, unquote
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import numpy as np
import xarray as xr
from webob import Request, Response

LOGIN_PAGE = "<!DOCTYPE html><html><form><input type='password'></form></html>"


@dataclass
class Server:
    """Set `tamper(request, reply)` to a function that returns another reply, or None."""

    app: object
    url: str = ""
    tamper: object = None
    requests: list = field(default_factory=list)
    times: list = field(default_factory=list)
    bytes_sent: int = 0
    most_at_once: int = 0
    _active: set = field(default_factory=set)

    def __call__(self, environ, start_response):
        request = Request(environ)
        self._active.add(id(request))
        self.most_at_once = max(self.most_at_once, len(self._active))
        self.requests.append(request)
        self.times.append(time.monotonic())
        try:
            reply = self.app(request)
            reply = (self.tamper and self.tamper(request, reply)) or reply
        finally:
            self._active.remove(id(request))
        body = b"".join(reply.app_iter)
        self.bytes_sent += len(body)
        start_response(reply.status, reply.headerlist)
        return [b"" if request.method == "HEAD" else body]

    def asked(self, pattern):
        """The paths, with their queries, of the requests that match."""
        paths = [unquote(request.path_qs) for request in self.requests]
        return [path for path in paths if re.search(pattern, path)]


class _Threaded(ThreadingMixIn, WSGIServer):
    daemon_threads = True


class _Quiet(WSGIRequestHandler):
    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def serve(app):
    """Serve a function from a webob request to its response."""
    server = Server(app)
    with make_server("127.0.0.1", 0, server, _Threaded, _Quiet) as http:
        server.url = f"http://127.0.0.1:{http.server_port}"
        threading.Thread(target=http.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            http.shutdown()


def files(root, ranges=True):
    """A folder as Apache would serve it."""

    def app(request):
        path = Path(root, request.path_info.lstrip("/"))
        if path.is_dir():
            names = [child.name + "/" * child.is_dir() for child in path.iterdir()]
            links = ["?C=N;O=D", "../", "/icons/", *map(quote, names)]
            anchors = "".join(f'<a href="{link}">{escape(link)}</a>' for link in links)
            return Response(f"<html>{anchors}</html>")
        if not path.is_file():
            return Response(status=404)
        reply = Response(path.read_bytes(), content_type="application/octet-stream")
        if ranges and request.range:
            part = request.range.content_range(len(reply.body))
            reply.status, reply.body = 206, reply.body[part.start : part.stop]
            reply.content_range = part
        return reply

    return app


def opendap(root, grids=True):
    """The netCDF files in a folder, by DAP2 and still packed. THREDDS sends grids, Hyrax arrays."""
    from pydap.handlers.lib import BaseHandler
    from pydap.model import BaseType, DatasetType, GridType

    def array(name, variable):
        values = variable.values
        values = values.astype(np.float64) if values.dtype == np.int64 else values
        attributes = {key: np.asarray(value).tolist() for key, value in variable.attrs.items()}
        return BaseType(name, values, dims=variable.dims, attributes=attributes)

    @functools.cache
    def served(path):
        source = xr.load_dataset(path, decode_cf=False)
        dataset = DatasetType("data")
        for name, variable in source.variables.items():
            item = array(name, variable)
            if grids and variable.ndim > 2:
                main, item = item, GridType(name, attributes=item.attributes)
                main.attributes = {}
                item[name] = main
                for dim in variable.dims:
                    item[dim] = array(dim, source.variables[dim])
            dataset[name] = item
        return dataset

    def app(request):
        path = Path(root, request.path_info.lstrip("/"))
        if path.suffix not in (".dds", ".das", ".dods") or not path.with_suffix("").is_file():
            return Response(status=400 if path.is_file() else 404)
        with lock:
            reply = request.get_response(BaseHandler(served(path.with_suffix(""))))
            return Response(reply.body, reply.status, content_type="application/octet-stream")

    lock = threading.Lock()
    return app


def dap4(root, byte_order="<", checksums=True):
    """The netCDF files in a folder, by DAP4 alone. pydap's server cannot send its data replies."""

    def element(name, variable, dims):
        kind = variable.dtype.name.capitalize().replace("Ui", "UI")
        attributes = [
            f'<Attribute name="{key}" type="{"String" if isinstance(value, str) else "Float64"}">'
            + "".join(f"<Value>{escape(str(item))}</Value>" for item in np.ravel(value))
            + "</Attribute>"
            for key, value in variable.attrs.items()
        ]
        return f'<{kind} name="{name}">{"".join([*dims, *attributes])}</{kind}>'

    def description(elements):
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n<Dataset name="data" dapVersion="4.0" '
            f'dmrVersion="1.0" xmlns="http://xml.opendap.org/ns/DAP/4.0#">{"".join(elements)}'
            "</Dataset>\r\n"
        ).encode()

    def whole(source):
        sizes = [f'<Dimension name="{dim}" size="{size}"/>' for dim, size in source.sizes.items()]
        return description(
            sizes
            + [
                element(name, variable, [f'<Dim name="/{dim}"/>' for dim in variable.dims])
                for name, variable in source.variables.items()
            ]
        )

    def chunk(content, flags=0):
        return bytes([flags | 4 * (byte_order == "<")]) + len(content).to_bytes(3) + content

    def data(source, constraint):
        head, variables = whole(source), source.variables.values()
        if constraint:
            name, *slabs = re.split(r"[\[\]]+", constraint.lstrip("/").rstrip("]"))
            limits = (map(int, slab.split(":")) for slab in slabs)
            part = source.variables[name][tuple(slice(a, b + 1, s) for a, s, b in limits)]
            dims = [f'<Dim size="{size}"/>' for size in part.shape]
            head, variables = description([element(name, part, dims)]), [part]
        body = b""
        for variable in variables:
            raw = variable.values.astype(variable.dtype.newbyteorder(byte_order)).tobytes()
            body += raw + np.array(zlib.crc32(raw), f"{byte_order}u4").tobytes() * checksums
        pieces = [body[start : start + 4096] for start in range(0, len(body), 4096)]
        return b"".join([chunk(head), *map(chunk, pieces[:-1]), chunk(pieces[-1], flags=1)])

    loaded = functools.cache(lambda path: xr.load_dataset(path, decode_cf=False))

    def app(request):
        path = Path(root, request.path_info.lstrip("/").removesuffix(".xml"))
        if path.suffix not in (".dmr", ".dap") or not path.with_suffix("").is_file():
            return Response(status=400 if path.is_file() or path.with_suffix("").is_file() else 404)
        source = loaded(path.with_suffix(""))
        body = whole(source) if path.suffix == ".dmr" else data(source, request.GET.get("dap4.ce"))
        return Response(body, content_type="application/octet-stream")

    return app


def granule_search(request, granules):
    """A page of NASA's search, as its manual describes it. `granules` are (date, links)."""
    start, end = request.GET["temporal"].split(",")
    found = [(day, links) for day, links in granules if start[:10] <= day <= end[:10]]
    found.sort(reverse=request.GET.get("sort_key") == "-start_date")
    (first,) = json.loads(request.headers.get("CMR-Search-After", "[0]"))
    page = found[first : first + int(request.GET.get("page_size", 10))]
    entries = [{"links": [{"href": link} for link in links]} for _, links in page]
    reply = Response(json={"feed": {"entry": entries}})
    reply.headers["CMR-Hits"] = str(len(found))
    if page:
        reply.headers["CMR-Search-After"] = json.dumps([first + len(page)])
    return reply


@contextlib.contextmanager
def s3(root, bucket, monkeypatch):
    """A public bucket of a folder's files, to which every S3 client of this process is sent."""
    import boto3
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "testing")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
        s3fs.S3FileSystem.clear_instance_cache()
        client = boto3.client("s3", region_name="us-east-1")
        client.create_bucket(Bucket=bucket, ACL="public-read")
        for path in filter(Path.is_file, Path(root).rglob("*")):
            key = path.relative_to(root).as_posix()
            client.put_object(Bucket=bucket, Key=key, Body=path.read_bytes(), ACL="public-read")
        yield
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.stop()

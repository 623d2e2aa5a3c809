"""The dashboard: as an object for a notebook, and as a server."""

import socket
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from pcproxy_dask.errors import InputError, import_extra
from pcproxy_dask.settings.tables import Overrides, RunFile
from pcproxy_dask.views.stored_run import StoredRun

if TYPE_CHECKING:
    from panel.io.server import Server
    from panel.viewable import Viewable


def dashboard(run_file: RunFile, overrides: Overrides = None) -> "Viewable":
    """A Panel object for exploring a run's results, which fills in while the run goes on.

    In Jupyter, call `panel.extension(inline=True)` first.
    """
    return _layout(StoredRun.open(run_file, overrides))


def dashboard_server(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    host: str = "127.0.0.1",
    port: int = 5006,
    prefix: str = "",
    origins: Sequence[str] = (),
) -> "Server":
    """A server that is listening but not yet started. Each page that it serves has its own view.

    Pages may be reached by the loopback's names, by `host`, or through the proxies in `origins`.
    """
    panel = import_extra("panel", "dashboard", "The dashboard")
    run = StoredRun.open(run_file, overrides)
    names = ["localhost", "127.0.0.1", host]
    if host in ("0.0.0.0", "::"):
        names.append(socket.gethostname())
    try:
        return panel.serve(
            lambda: _layout(run.reopened(), _query(panel.state.session_args)),
            address=host,
            port=port,
            prefix=prefix.strip("/"),
            websocket_origin=[f"{name.lower()}:{port}" for name in names if ":" not in name]
            + list(map(_origin, origins)),
            title="pcproxy dashboard",
            show=False,
            start=False,
            verbose=False,
        )
    except ValueError as error:
        raise InputError(f"{error}. Write --allow-origin as hub.example.org:8000.") from error
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Change --port or --host."
        ) from error


def _layout(run: StoredRun, query: Mapping[str, str] | None = None) -> "Viewable":
    import_extra("panel", "dashboard", "The dashboard")
    from pcproxy_dask.views.live.explorer import Explorer

    return Explorer(run, query).layout


def _query(arguments: Mapping[str, list[bytes]]) -> dict[str, str]:
    return {name: values[-1].decode(errors="replace") for name, values in arguments.items()}


def _origin(address: str) -> str:
    """The host and port of a proxy, given bare or as the URL in the browser's address bar."""
    return (
        urlsplit(address if "//" in address else f"//{address}").netloc.rpartition("@")[2].lower()
    )

"""The store as a place to keep whole objects: each is there in full, or not at all."""

import contextlib
import io
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pcproxy_dask.errors import InputError, RunError, import_extra
from pcproxy_dask.paths import setting_path
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.store import disk
from pcproxy_dask.store.retries import is_storage_fault, patiently

if TYPE_CHECKING:  # they are slow to import, and `pcproxy status` needs neither
    import fsspec
    import zarr
    from zarr.abc.store import Store as ZarrStore

FORMAT_VERSION = 1
FORMAT_KEY = "pcproxy_format_version"
METADATA = "zarr.json"

_CLOUD_PACKAGES = {"s3": "s3fs", "s3a": "s3fs", "gs": "gcsfs", "gcs": "gcsfs"}
_LITTER = re.compile(r"zarr\.[0-9a-f]{32}\.partial|\.DS_Store")  # by a kill, and by macOS
_SECRET_OPTION = re.compile("key|secret|token|pass|credential|auth|connection", re.IGNORECASE)
_REQUESTS_AT_ONCE = 16

# A folder for each index of a chunk would make three for every file.
_FLAT_KEYS: dict[str, Any] = {"name": "default", "separator": "."}


@dataclass(frozen=True, repr=False)
class Store:
    """A store's address. It holds nothing open, so it can travel in a task."""

    address: str  # an absolute path, or a URL
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    setting: str = field(default="store", compare=False)  # the key that names it, for messages

    @classmethod
    def at(
        cls,
        address: str,
        base: Path,
        options: Mapping[str, Any] | None = None,
        setting: str = "store",
    ) -> "Store":
        address = address.removeprefix("file://")
        if "://" not in address:
            address = str((base / setting_path(address, base)).resolve())
        return cls(address.rstrip("/") or "/", options or {}, setting)

    def __repr__(self) -> str:
        return redact(self.address)

    def without_secrets(self, text: str) -> str:
        """A server's or a library's words, less any credentials that they repeat."""
        for secret in sorted(_secrets(self.options), key=len, reverse=True):
            text = text.replace(secret, "***")
        return redact(text)

    @property
    def is_local(self) -> bool:
        return "://" not in self.address

    def exists(self) -> bool:
        """Whether there is a store here. Anything else in its place is refused."""
        if self.is_local and Path(self.address).is_file():
            raise InputError(f"{self} is a file, not a store. Set `{self.setting}` to a new path.")
        try:
            root = self.read_json(METADATA)
            others = [] if root else [n for n in self.names("") if not _LITTER.fullmatch(n)]
            if others:  # another run may have made the store just now
                root = self.read_json(METADATA)
        except (json.JSONDecodeError, UnicodeDecodeError):
            root, others = None, [METADATA]
        except Exception as error:
            # An option that the client does not know shows only when it first connects.
            is_of_options = not self.is_local and type(error) in (TypeError, ValueError)
            if not (is_storage_fault(error) or is_of_options):
                raise
            raise self._unusable(error) from None
        if not root and not others:
            return False
        version = root.get("attributes", {}).get(FORMAT_KEY) if isinstance(root, dict) else None
        if version is None:
            raise InputError(
                f"{self} holds something other than a pcproxy store, and was left as it is. "
                f"Set `{self.setting}` to a new path."
            )
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise InputError(
                f"{self} has store format {version}, which is newer than format {FORMAT_VERSION} "
                "of this pcproxy-dask. It was left as it is. Upgrade the package."
            )
        return True

    def create(self) -> bool:
        """Make the store if it is not there, and say if so. One write does it, so a kill leaves
        no half."""
        if self.exists():
            return False
        try:
            self.write_root({})
        except (PermissionError, FileNotFoundError, NotADirectoryError) as error:
            raise self._unusable(error) from None
        return True

    def write_root(self, listed: Mapping[str, Any]) -> None:
        """State the format, and the nodes that readers of consolidated metadata will see."""
        consolidated = {"kind": "inline", "must_understand": False, "metadata": listed}
        root = {"zarr_format": 3, "node_type": "group", "attributes": {FORMAT_KEY: FORMAT_VERSION}}
        self.write_json(METADATA, root | {"consolidated_metadata": consolidated})

    def as_zarr(self, *, read_only: bool = False) -> "ZarrStore":
        from zarr.storage import FsspecStore

        from pcproxy_dask.store.synced_zarr import SyncedStore

        if self.is_local:
            return SyncedStore(self.address, read_only=read_only)
        return FsspecStore.from_url(
            self.address, storage_options=self._fsspec_options, read_only=read_only
        )

    @patiently
    def array(self, key: str, mode: Literal["r", "r+"] = "r") -> "zarr.Array":
        import zarr

        array = zarr.open_array(
            self.as_zarr(read_only=mode == "r"), path=key, mode=mode, zarr_format=3
        )
        # To compare each chunk with the fill value would cost a third of a write.
        return array.with_config({"write_empty_chunks": True}) if mode == "r+" else array

    @patiently
    def create_array(self, key: str, **layout: Any) -> "zarr.Array":
        """A new array, in place of whatever is at `key`."""
        import zarr

        return zarr.create_array(
            self.as_zarr(), name=key, overwrite=True, chunk_key_encoding=_FLAT_KEYS, **layout
        )

    def attributes(self, key: str) -> dict[str, Any] | None:
        """The attributes of a group or array, or None if it is not there."""
        metadata = self.read_json(f"{key}/{METADATA}")
        return metadata and metadata.get("attributes", {})

    def write_group(self, key: str, attributes: Mapping[str, Any]) -> None:
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        self.write_json(f"{key}/{METADATA}", group)

    @patiently
    def read(self, key: str) -> bytes | None:
        try:
            if self.is_local:
                return Path(self.address, key).read_bytes()
            files, path = self._locate(key)
            return files.cat_file(path)
        except FileNotFoundError:
            return None

    @contextlib.contextmanager
    def opened(self, key: str, *, whole: bool) -> Iterator[Callable[[int, int | None], bytes]]:
        """A function that reads from one byte to another. An absent object is empty.

        On a disk, or if it is fetched `whole`, every part is of the same version of the object.
        """
        if self.is_local and (path := Path(self.address, key)).exists():
            with path.open("rb") as file:
                yield partial(disk.read_part, file)
        elif whole or self.is_local:
            data = self.read(key) or b""
            yield lambda start, stop: data[start:stop]
        else:
            yield partial(self._fetch_part, key)

    def read_all(self, keys: Sequence[str]) -> list[bytes | None]:
        return self.each(self.read, keys)

    @patiently
    def write(self, key: str, data: bytes, *, sync: bool = True) -> None:
        """Without `sync`, a power cut may lose the object or leave it empty."""
        if self.is_local:
            disk.write_whole(Path(self.address, key), data, sync=sync)
        else:
            files, path = self._locate(key)
            files.pipe_file(path, data)  # object stores show an object only when it is whole

    def read_json(self, key: str) -> Any:
        data = self.read(key)
        return None if data is None else json.loads(data)

    def read_record(self, key: str) -> Any:
        """JSON that may as well be absent as left empty by a power cut."""
        try:
            return self.read_json(key)
        except ValueError:
            return None

    def read_records(self, keys: Sequence[str]) -> list[Any]:
        return self.each(self.read_record, keys)

    def write_json(self, key: str, value: object) -> None:
        self.write(key, json.dumps(value).encode())

    def write_record(self, key: str, value: object) -> None:
        """JSON whose loss in a power cut costs only some work; see `read_record`."""
        self.write(key, json.dumps(value).encode(), sync=False)

    def update_json(self, key: str, value: object) -> None:
        """Write only what differs, so that a run with nothing to do changes nothing."""
        if self.read(key) != (data := json.dumps(value).encode()):
            self.write(key, data)

    @patiently
    def holds(self, key: str) -> bool:
        if self.is_local:
            return Path(self.address, key).exists()
        files, path = self._locate(key)
        return files.exists(path)

    def read_arrays(self, key: str, without: Sequence[str] = ()) -> dict[str, np.ndarray]:
        data = self.read(key)
        if data is None:
            raise self.damaged(key, folder=key.rpartition("/")[0].rpartition("/")[0])
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return {name: arrays[name] for name in arrays if name not in without}

    def write_arrays(self, key: str, arrays: Mapping[str, Any]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **arrays)
        self.write(key, buffer.getvalue())

    @patiently
    def names(self, key: str) -> list[str]:
        """What a folder holds; nothing if it is not there."""
        try:
            if self.is_local:
                return sorted(os.listdir(Path(self.address, key)))  # noqa: PTH208, it is far quicker
            files, path = self._locate(key)
            paths = files.ls(path, detail=False)
        except FileNotFoundError:
            return []
        inside = {found.rstrip("/") for found in paths} - {path.rstrip("/")}
        return sorted(found.rpartition("/")[2] for found in inside)

    def remove(self, *keys: str) -> None:
        """Delete objects or whole folders, if they are there. The first goes first."""
        for some in (keys[:1], keys[1:]):
            if not self.is_local:
                self.each(self._remove, some)
                continue
            paths = [Path(self.address, key) for key in some]
            for folder in {path.parent for path in paths if disk.remove(path)}:
                disk.sync_folder(folder)

    def damaged(self, key: str, folder: str) -> RunError:
        return RunError(
            f"Part of {key} has gone from {self}. Delete the store's {folder} folder and run "
            "again: it will be made anew."
        )

    @patiently
    def _fetch_part(self, key: str, start: int, stop: int | None) -> bytes:
        files, path = self._locate(key)
        try:
            return files.cat_file(path, start=start, end=stop)
        except FileNotFoundError:
            return b""

    @patiently
    def _remove(self, key: str) -> None:
        files, path = self._locate(key)
        with contextlib.suppress(FileNotFoundError):
            files.rm(path, recursive=True)

    def each(self, request: Callable[[Any], Any], keys: Sequence[Any]) -> list[Any]:
        """A server takes long to answer, but answers many at once."""
        if self.is_local or len(keys) < 2:
            return list(map(request, keys))
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(request, keys))

    @property
    def _fsspec_options(self) -> dict[str, Any]:
        """Other processes write here too, so no listing is remembered."""
        return {**self.options, "use_listings_cache": False}

    def _locate(self, key: str) -> "tuple[fsspec.AbstractFileSystem, str]":
        import fsspec

        protocol = self.address.partition("://")[0]
        if protocol in _CLOUD_PACKAGES:
            import_extra(_CLOUD_PACKAGES[protocol], "cloud", f"A store at {protocol}://")
        try:
            files, root = fsspec.url_to_fs(self.address, **self._fsspec_options)
        except (ValueError, ImportError, TypeError) as error:
            raise self._unusable(error) from None
        return files, f"{root}/{key}".rstrip("/")

    def _unusable(self, error: Exception) -> InputError:
        return InputError(
            f"Cannot keep a store at {self}: {self.without_secrets(str(error))}. Check "
            f"`{self.setting}`, `storage_options` and your right to write there."
        )


def _secrets(options: Mapping[str, Any], *, all_of_them: bool = False) -> Iterator[str]:
    for name, value in options.items():
        is_secret = all_of_them or bool(_SECRET_OPTION.search(name))
        if isinstance(value, Mapping):
            yield from _secrets(value, all_of_them=is_secret)
        elif is_secret and isinstance(value, str):
            yield from (word for word in value.split() if len(word) > 3)

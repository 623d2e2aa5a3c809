"""Writing to a local disk so that neither a kill nor a power cut leaves half a file."""

import errno
import os
import shutil
import uuid
from pathlib import Path
from typing import BinaryIO


def write_whole(path: Path, data: bytes | memoryview, *, sync: bool = True) -> None:
    """With `sync`, the data and their name are on the disk when this returns."""
    _make_folder(path.parent)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    if sync:
        sync_folder(path.parent)


def read_part(file: BinaryIO, start: int, stop: int | None) -> bytes:
    """As a slice of the file's bytes; only `start` may be negative."""
    size = file.seek(0, os.SEEK_END)
    part = range(size)[start:stop]
    file.seek(part.start)
    return file.read(len(part))


def remove(path: Path) -> bool:
    """Delete a file or a whole folder, and say whether it was there."""
    try:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    except FileNotFoundError:
        return False
    return True


def sync_folder(folder: Path) -> None:
    if os.name == "nt":  # which cannot open one, and journals its names
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # as some network disks answer
            raise
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)

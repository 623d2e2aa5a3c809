"""The order in which a run's writes reach a local disk."""

import os
import sys
from pathlib import Path

import pytest

from tests.job import Job


@pytest.mark.skipif(sys.platform != "linux", reason="it names open files through /proc")
def test_data_are_synced_before_a_ledger_says_that_they_are_whole(tmp_path, monkeypatch):
    job, events = Job.made(tmp_path), []
    fsync, replace = os.fsync, Path.replace

    def syncing(descriptor):
        fsync(descriptor)
        events.append(("sync", Path(f"/proc/self/fd/{descriptor}").readlink(), None))

    def renaming(draft, path):
        events.append(("rename", draft, path))
        return replace(draft, path)

    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(Path, "replace", renaming)
    job.run(workers=1)

    synced, unsure, data, entries = set(), set(), set(), set()
    for kind, source, target in events:
        if kind == "sync":
            synced.add(source)
            unsure = {path for path in unsure if path.parent != source}
        elif target.parent.name == "journal":
            assert not unsure, f"{target} was written before their names were on the disk"
            entries.add(target.relative_to(job.store).parts[0])
        elif target.parent.name != "claims":
            assert source in synced, f"{target} got its name before its content was on the disk"
            unsure.add(target)
            data.add(target)
    assert entries == {"observations", "winds", "maps", "segments"}
    assert data >= {path for path in job.store.rglob("*") if path.is_file()}

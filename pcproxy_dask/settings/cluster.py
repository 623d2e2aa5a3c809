"""The `[cluster]` table of a run file."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from pcproxy_dask.options import Options
from pcproxy_dask.paths import setting_path

_BATCH_KEYS = {
    *("memory", "adaptive", "workers_per_job", "walltime", "queue", "account"),
    *("interface", "directives", "setup", "logs"),
}
_OWN_KEYS = {
    "local": {"memory"},
    "scheduler": {"address", "scheduler_file"},
    "slurm": _BATCH_KEYS,
    "pbs": _BATCH_KEYS,
    "kubernetes": {"manifest", "adaptive"},
}
_NEEDED_KEYS = {
    "slurm": ("workers", "memory"),
    "pbs": ("workers", "memory"),
    "kubernetes": ("manifest",),
}
_PATH_KEYS = ("scheduler_file", "logs", "manifest")
_SHORTEST_WALLTIME = 60  # s
_POWERS = {"m": 2, "g": 3, "t": 4}


def _one_word(text: str) -> str:
    if not re.fullmatch(r"[\w@][\w.,:@+/-]*", text):
        raise ValueError("it should be one word, of letters, digits and . , : @ + / - _")
    return text


def _one_line(text: str) -> str:
    if not text.isprintable() or not text.strip():
        raise ValueError("it should be one line of text")
    return text.strip()


Word = Annotated[str, AfterValidator(_one_word)]
Line = Annotated[str, AfterValidator(_one_line)]
Lines = Annotated[tuple[Line, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class ClusterSettings(Options):
    """Where the tasks run."""

    kind: Literal["local", "scheduler", "slurm", "pbs", "kubernetes"] = "local"
    """This machine, a Dask scheduler that is already running, a batch system, or Kubernetes."""

    workers: int | None = Field(None, ge=1, le=100_000)
    """How many workers, of one core each; on this machine, up to one a core unless given."""

    memory: str | None = None
    """Each worker's memory, such as "4 GB"; on this machine, an equal share unless given."""

    adaptive: bool = False
    """Keep only as many of the workers as there are tasks for (slurm, pbs, kubernetes)."""

    workers_per_chain: int | None = Field(None, ge=1, le=1000)
    """How many workers share each chain of maps; unless given, the fewest that can hold it."""

    address: Line | None = None
    """The running scheduler's address, as in "tcp://host:8786"."""

    scheduler_file: Line | None = None
    """The file that the running scheduler wrote, in place of `address`."""

    workers_per_job: int = Field(1, ge=1, le=1024)
    """Workers in one batch job, on one node."""

    walltime: str = "01:00:00"
    """How long a batch job may run. Its workers retire just before, and a new job is submitted."""

    queue: Word | None = None
    """The partition or queue of the batch jobs."""

    account: Word | None = None
    """The account that the batch jobs are charged to."""

    interface: Word | None = None
    """The network between the nodes, such as "ib0"; unless given, that of this host's name."""

    directives: Lines = ()
    """More #SBATCH or #PBS lines for each job, as in ["--qos=long"]."""

    setup: Lines = ()
    """Shell commands that each job runs before its workers, as in ["module load eccodes"]."""

    logs: Line = "logs"
    """The folder for the batch jobs' output. Every node must see it."""

    manifest: Line | None = None
    """A DaskCluster manifest, such as deploy/dask-cluster.yaml."""

    @field_validator("kind", mode="before")
    @classmethod
    def _any_case(cls, kind: object) -> object:
        return kind.strip().lower() if isinstance(kind, str) else kind

    @field_validator("memory", mode="before")
    @classmethod
    def _check_memory(cls, size: object) -> object:
        if size is None:
            return None
        _bytes(str(size).strip())
        return str(size).strip()

    @field_validator("walltime", mode="before")
    @classmethod
    def _check_walltime(cls, time: object) -> str:
        if _seconds(str(time)) < _SHORTEST_WALLTIME:  # without quotes, TOML reads a time of day
            raise ValueError("it should be at least a minute")
        return str(time)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key in sorted(self.model_fields_set - _OWN_KEYS[self.kind]):
            if kinds := [f'"{kind}"' for kind, keys in _OWN_KEYS.items() if key in keys]:
                raise ValueError(f"'{key}' needs kind = {' or '.join(kinds)}; set that, or drop it")
        for key in _NEEDED_KEYS.get(self.kind, ()):
            if getattr(self, key) is None:
                raise ValueError(f"kind = \"{self.kind}\" needs '{key}'; add it")
        if self.kind == "scheduler" and bool(self.address) == bool(self.scheduler_file):
            raise ValueError("kind = \"scheduler\" needs either 'address' or 'scheduler_file'")
        if self.workers and self.workers % self.workers_per_job:
            raise ValueError("make 'workers' a multiple of 'workers_per_job'")
        return self

    @property
    def memory_bytes(self) -> int | None:
        return _bytes(self.memory) if self.memory else None

    @property
    def walltime_seconds(self) -> int:
        return _seconds(self.walltime)

    def based_at(self, base: Path) -> Self:
        """These settings with their relative paths started at `base`."""
        paths = {key: getattr(self, key) for key in _OWN_KEYS[self.kind] if key in _PATH_KEYS}
        return self.model_copy(
            update={
                key: str(base / setting_path(path, base)) for key, path in paths.items() if path
            }
        )

    def chosen(self, workers: int | None, scheduler: str | None) -> "ClusterSettings":
        """These settings under the command line's `--workers` or `--scheduler`."""
        if workers is None and not scheduler:
            return self
        given: dict[str, object] = {"workers_per_chain": self.workers_per_chain}
        if scheduler:
            is_file = "://" not in scheduler and scheduler.endswith(".json")
            given |= {"kind": "scheduler", "scheduler_file" if is_file else "address": scheduler}
        else:
            given |= {"workers": workers, "memory": self.memory if self.kind == "local" else None}
        return ClusterSettings().model_copy(update=given)


def _bytes(size: str) -> int:
    """As Dask reads it, which takes too long to import for this."""
    parts = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([mgt])(i?)b?", size.lower())
    if parts and (
        found := int(float(parts[1]) * (1024 if parts[3] else 1000) ** _POWERS[parts[2]])
    ):
        return found
    raise ValueError('give it with its unit, as in "4 GB" or "800 MiB"')


def _seconds(walltime: str) -> int:
    parts = re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]\d):([0-5]\d)", walltime)
    if not parts:
        raise ValueError('write it as "04:00:00", or with days as "2-00:00:00"')
    days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
    return ((24 * days + hours) * 60 + minutes) * 60 + seconds

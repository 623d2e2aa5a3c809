"""What keeps a cluster's pods from running, in Kubernetes' own words."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pcproxy_dask.errors import warn
from pcproxy_dask.sources.fetching.redaction import redact

TELL_SECONDS = 10.0  # that a trouble lasts before the user is told
HOPELESS_SECONDS = 60.0  # that one lasts which only the user can mend, before the run ends

# A pod goes from each of these to the next and back, and that is one trouble.
_SAME = {"ErrImagePull": "ImagePullBackOff", "RunContainerError": "CrashLoopBackOff"}
_PASSING = {"ContainerCreating", "PodInitializing"}

Resource = Mapping[str, Any]  # as the API server gives it


class Trouble(NamedTuple):
    reason: str
    message: str = ""
    is_hopeless: bool = False  # a node or a quota may come free, but an image will not appear

    def __str__(self) -> str:
        words = redact(" ".join(self.message.split())).rstrip(".")
        return f"{self.reason}: {words}" if words else self.reason


def trouble_of_pod(pod: Resource) -> Trouble | None:
    status = pod.get("status", {})
    for condition in status.get("conditions", ()):
        if (condition["type"], condition["status"]) == ("PodScheduled", "False"):
            return Trouble(condition.get("reason", "Unschedulable"), condition.get("message", ""))
    for container in (
        *status.get("initContainerStatuses", ()),
        *status.get("containerStatuses", ()),
    ):
        waiting = container.get("state", {}).get("waiting")
        if waiting and (reason := waiting.get("reason")) and reason not in _PASSING:
            message = waiting.get("message", "")
            if last := container.get("lastState", {}).get("terminated"):
                message += f" (it last ended with {last.get('reason')}, status {last['exitCode']})"
            return Trouble(reason, message, is_hopeless=True)
    return None


def troubles_of_deployment(deployment: Resource) -> Iterator[Trouble]:
    """A pod that a quota or a policy forbids is never made, and so cannot speak for itself."""
    for condition in deployment.get("status", {}).get("conditions", ()):
        if (condition["type"], condition["status"]) == ("ReplicaFailure", "True"):
            yield Trouble(condition.get("reason", "FailedCreate"), condition.get("message", ""))


class Vigil:
    """Tells the user once of each trouble that lasts, and knows when hope is gone."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._since: dict[str, float] = {}
        self._told: set[str] = set()

    def note(self, troubles: Sequence[Trouble]) -> Trouble | None:
        """Given all that is wrong now, returns one trouble if all have long been hopeless."""
        now = time.monotonic()
        kinds = {_SAME.get(trouble.reason, trouble.reason): trouble for trouble in troubles}
        self._since = {kind: self._since.get(kind, now) for kind in kinds}
        for kind, trouble in kinds.items():
            if kind not in self._told and now - self._since[kind] >= TELL_SECONDS:
                self._told.add(kind)
                warn(f"Waiting for {self._subject}. {trouble}.")
        is_over = all(
            trouble.is_hopeless and now - self._since[kind] >= HOPELESS_SECONDS
            for kind, trouble in kinds.items()
        )
        return troubles[0] if troubles and is_over else None

"""Killing a process in the middle of its writes."""

import os
import signal
import sys

from tests.job import Job


class Writes:
    """Counts what a process does to the files of a folder, and kills it at the `fatal` one."""

    def __init__(self, folder, fatal=None):
        self.folder, self.fatal, self.count = str(folder), fatal, 0
        sys.addaudithook(self)

    def __call__(self, event, arguments):
        if event == "os.rename" and "/claims/" in str(arguments[0]):
            return  # how often a claim is renewed depends on the machine
        if event in ("os.rename", "os.remove", "shutil.rmtree") and self.folder in str(
            arguments[0]
        ):
            self.count += 1
            if self.count == self.fatal:
                os.kill(os.getpid(), signal.SIGKILL)


def run_and_die(folder, overrides, fatal):
    Writes(folder, fatal)
    Job(folder).run(overrides, workers=1)

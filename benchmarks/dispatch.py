"""What the client and the scheduler spend on one task, with hundreds of workers.

    python benchmarks/dispatch.py RUN.toml [--workers 200] [--tasks 3000]

The run goes as far as its maps. Their tasks are then sent again and again to real Dask workers,
which open them and leave the work undone. It prints the CPU time of this process, which holds the
scheduler too. It also runs on the first release, whose modules lie elsewhere.
"""

import argparse
import asyncio
import importlib.util
import itertools
import logging
import os
import subprocess
import sys
import time

import dask
from distributed import Worker

from pcproxy_dask import cli

# The workers share one process, which would otherwise do little but watch itself.
QUIET = {
    "distributed.admin.system-monitor.interval": "1 hour",
    "distributed.admin.tick.interval": "1 hour",
    "distributed.worker.memory.monitor-interval": "1 hour",
    "distributed.worker.profile.enabled": False,
}


def module(name):
    is_first_release = importlib.util.find_spec("pcproxy_dask.workflow")
    package = "pcproxy_dask.workflow" if is_first_release else "pcproxy_dask"
    return importlib.import_module(f"{package}.clusters.{name}")


async def idle_workers(address, count):
    nothing = module("tasks").Outcome(None, [])
    module("readiness").execute = lambda task: nothing
    logging.disable(logging.CRITICAL)
    with dask.config.set(QUIET):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
        workers = [await Worker(address, nthreads=1, **options) for _ in range(count)]
    await asyncio.gather(*(worker.finished() for worker in workers))


def measure(run_file, workers, count):
    runner_class = module("runner").Runner
    run = runner_class.run

    def repeating_maps(runner, stage, tasks, total, **options):
        if stage != "maps" or not total:
            return run(runner, stage, tasks, total, **options)
        tasks = itertools.cycle(tasks)
        command = [sys.executable, __file__, runner.client.scheduler.address, "--serve"]
        with subprocess.Popen([*command, "--workers", str(workers - 1)]) as idle:
            try:
                runner.client.wait_for_workers(workers)
                run(runner, stage, itertools.islice(tasks, workers), workers)
                began = time.process_time()
                run(runner, stage, itertools.islice(tasks, count), count)
                print(f"{1e3 * (time.process_time() - began) / count:.3f} ms a task", flush=True)
            finally:
                idle.kill()
        os._exit(0)  # a scheduler takes long to close after so many deaths

    runner_class.run = repeating_maps
    sys.argv[1:] = ["run", run_file, "--workers", "1"]
    cli.main()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("target", metavar="RUN.toml", help="of a run that has not begun")
    parser.add_argument("--workers", type=int, default=200)
    parser.add_argument("--tasks", type=int, default=3000)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        asyncio.run(idle_workers(options.target, options.workers))
    else:
        measure(options.target, options.workers, options.tasks)


if __name__ == "__main__":
    main()

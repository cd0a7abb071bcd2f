"""A real Dask scheduler and workers on loopback, started as the manual says."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from distributed import Client


@contextmanager
def cluster(folder, workers=2):
    """The scheduler's address, and the processes: the scheduler's, and then the workers'."""
    file, processes = Path(folder) / "scheduler.json", []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--scheduler-file", file]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(workers):
            start("worker", "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=file, timeout=120) as client:
            if workers:
                client.wait_for_workers(workers, timeout=120)
        yield json.loads(file.read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def kill_after_a_part(worker, folder, patience=900):
    """Kill the worker as soon as the job in `folder` has kept a part. Gives how many it had kept."""
    deadline = time.monotonic() + patience
    while not (kept := len(list(Path(folder).glob("parts/[!.]*.npz")))) and time.monotonic() < deadline:
        time.sleep(0.05)
    worker.kill()
    return kept

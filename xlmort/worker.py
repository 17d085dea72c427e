"""A child process that runs one function on request, and that can be killed in mid-call."""

import gc
import multiprocessing
import os
import signal
import threading
from importlib import import_module
from typing import Any


class WorkerDiedError(Exception):
    """The process ended before it answered."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """`function` is named as `module:name`, so that only the child imports it. The function must not raise."""

    def __init__(self, function: str) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, other_end), daemon=True)
        self._process.start()
        other_end.close()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def run(self, argument: Any) -> Any:
        """Blocks until the answer comes."""
        try:
            self._pipe.send(argument)
            return self._pipe.recv()
        except (EOFError, OSError):
            raise WorkerDiedError from None

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(function: str, pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # There is a worker for each core, so more threads would only compete.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(100_000)  # cells are many small objects, and make no cycles
    module, _, name = function.partition(":")
    run = getattr(import_module(module), name)
    try:
        while True:
            pipe.send(run(pipe.recv()))
    except (EOFError, OSError):
        return


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

"""Who performs the jobs: processes on this machine, or a Dask cluster. Each crew's `perform` blocks, from any thread."""

import threading
from typing import Any

from xlmort.errors import XlmortError
from xlmort.workbook.batch import job
from xlmort.workbook.batch.job import Job, Outcome
from xlmort.worker import Worker, WorkerDiedError, cores

_ATTEMPTS = 3
_DIED = (
    "Its worker ended without an answer each time, perhaps out of memory; ask for fewer paths, or use fewer --workers."
)


class Processes:
    def __init__(self, size: int | None) -> None:
        self.size = size or cores()
        self._lock, self._is_closed = threading.Lock(), False
        self._workers: dict[int, Worker] = {}

    def perform(self, task: Job) -> Outcome:
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._is_closed:
                    break
                thread = threading.get_ident()
                worker = self._workers[thread] = self._workers.get(thread) or Worker(f"{job.__name__}:perform")
            try:
                outcome: Outcome = worker.run(task)
            except WorkerDiedError:
                with self._lock:
                    self._workers.pop(thread).kill()
            else:
                return outcome
        return Outcome(failure=_DIED)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.kill()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ModuleNotFoundError:
            raise XlmortError(
                '--cluster needs the cluster extra; run pip install ".[cluster]" in xlmort\'s folder.'
            ) from None
        try:
            self._client: Any = Client(address, timeout=10, set_as_default=False)
            self._client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError, RuntimeError) as failure:
            raise XlmortError(f"The cluster at {address} gives no workers ({failure}); check its scheduler.") from None
        self.size = 2 * sum(self._client.nthreads().values())

    def perform(self, task: Job) -> Outcome:
        try:
            outcome: Outcome = self._client.submit(job.perform, task, pure=False).result()
        except Exception as failure:  # a lost worker or scheduler, or one without xlmort
            return Outcome(failure=f"The cluster failed ({type(failure).__name__}); check its workers, and run again.")
        return outcome

    def close(self) -> None:
        self._client.close()

"""Runs tasks in this process, or hands them to Dask's scheduler."""

import asyncio
import contextlib
import json
import logging
import os
import time
from collections import deque
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any, Protocol

from gpuseeds.batching.tasks import MergeTask, Setting, Task, with_own_gpu
from gpuseeds.errors import ClusterError, GpuseedsError
from gpuseeds.mapping.job import Mapped
from gpuseeds.running.cores import available_cores, tune_process
from gpuseeds.running.limits import limit_behind
from gpuseeds.running.memory import NEIGHBOURS, Neighbours
from gpuseeds.running.notices import warn_once
from gpuseeds.writing.sinks import Findings

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
Outcome = Mapped | Findings | GpuseedsError


class Runner(Protocol):
    def workers(self) -> int:
        """Zero if tasks run in this process."""

    def submit(self, task: Task, setting: Setting) -> None: ...
    def results(self) -> Iterator[tuple[Task, Outcome]]:
        """Each task with its result or error, until none is left. More may come meanwhile."""


def _attempt(task: Task, setting: Setting) -> Outcome:
    try:
        return task.run(setting)
    except GpuseedsError as error:
        return error
    except Exception as error:
        if cause := limit_behind(error):
            return GpuseedsError(cause)
        raise


class LocalRunner:
    def __init__(self) -> None:
        self._waiting: deque[tuple[Task, Setting]] = deque()

    def workers(self) -> int:
        return 0

    def submit(self, task: Task, setting: Setting) -> None:
        add = self._waiting.appendleft if isinstance(task, MergeTask) else self._waiting.append
        add((task, setting))

    def results(self) -> Iterator[tuple[Task, Outcome]]:
        while self._waiting:
            task, setting = self._waiting.popleft()
            yield task, _attempt(task, setting)


class _Warnings(logging.Handler):
    """Collects a worker's, which nobody would see there."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def _neighbours(worker: Any) -> Neighbours:
    """As they are when a task starts."""
    from distributed.comm import get_address_host
    from distributed.utils import sync

    host, limit = get_address_host(worker.address), worker.memory_manager.memory_limit
    places = sync(worker.loop, worker.scheduler.ncores)
    jobs = sum(count for address, count in places.items() if get_address_host(address) == host)
    return Neighbours(max(jobs, 1), limit and limit // worker.state.nthreads)


def _on_worker(task: Task, setting: Setting) -> tuple[Outcome, list[str]]:
    from distributed import get_worker

    tune_process()
    threads = setting.request.threads or max(available_cores() // get_worker().state.nthreads, 1)
    NEIGHBOURS.set(_neighbours(get_worker()))
    logging.getLogger("gpuseeds").addHandler(warnings := _Warnings())
    try:
        return _attempt(
            task, with_own_gpu(setting.with_request(threads=threads))
        ), warnings.messages
    finally:
        logging.getLogger("gpuseeds").removeHandler(warnings)


def _worker_failure(error: BaseException) -> GpuseedsError:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return GpuseedsError("each worker that tried it died, probably killed for lack of memory")
    return GpuseedsError(f"a worker failed: {type(error).__name__}: {error}")


class DaskRunner:
    def __init__(self, client: Any) -> None:
        from distributed import as_completed

        self._client, self._completed = client, as_completed(loop=client.loop)
        self._tasks: dict[str, Task] = {}

    def workers(self) -> int:
        return max(len(self._client.nthreads()), 1)

    def submit(self, task: Task, setting: Setting) -> None:
        # Merges go first, so that a sample is safe as early as it can be.
        priority = int(isinstance(task, MergeTask))
        future = self._client.submit(_on_worker, task, setting, pure=False, priority=priority)
        self._tasks[future.key] = task
        self._completed.add(future)

    def results(self) -> Iterator[tuple[Task, Outcome]]:
        for future in self._completed:
            try:
                result, warnings = future.result()
            except (Exception, asyncio.CancelledError) as error:
                if future.status != "error":
                    raise ClusterError("the scheduler was lost; run again to go on") from None
                result, warnings = _worker_failure(error), []
            for message in warnings:
                warn_once(log, message)
            yield self._tasks.pop(future.key), result


def _address_in(path: str, deadline: float) -> str:
    """A scheduler file may be written late, when a batch system starts the scheduler."""
    while True:
        try:
            with open(path, "rb") as file:
                return str(json.load(file)["address"])
        except (FileNotFoundError, json.JSONDecodeError):
            if time.monotonic() >= deadline:
                raise
        time.sleep(0.2)


def _connect(stack: contextlib.ExitStack, scheduler: str, seconds: float) -> Any:
    from distributed import Client

    deadline = time.monotonic() + seconds
    try:
        if ":" not in scheduler or os.path.exists(scheduler):
            scheduler = _address_in(scheduler, deadline)
        left = max(deadline - time.monotonic(), 1)
        return stack.enter_context(Client(scheduler, timeout=left, set_as_default=False))
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise ClusterError(
            f"cannot reach the scheduler {scheduler} within {seconds:g} s: {cause}"
        ) from None


def _start(stack: contextlib.ExitStack, workers: int) -> Any:
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,  # Dask would count the shared index against each worker.
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


@contextlib.contextmanager
def open_runner(workers: int | None, scheduler: str | None, seconds: float) -> Iterator[Runner]:
    if not (workers or scheduler):
        yield LocalRunner()
        return
    if not find_spec("distributed"):
        raise ClusterError(
            "the package distributed is missing; install gpuseeds with the extra [cluster]"
        )
    with contextlib.ExitStack() as stack:
        client = _connect(stack, scheduler, seconds) if scheduler else _start(stack, workers or 1)
        count = len(client.nthreads())
        log.info("the cluster has %d workers%s", count, "" if count else "; waiting for one")
        yield DaskRunner(client)

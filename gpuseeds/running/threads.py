"""Ordered parallel work on threads. Compiled code runs without the GIL."""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Worker = TypeVar("Worker")

Turn = Callable[[], AbstractContextManager[object]]
Progress = Callable[[int, float | None], object]
"""Takes how much is done, and the share of the input that has been read if that is known."""

PARTING_SECONDS = 1.0
"""After a failure, how long to wait for threads. Any that are left find the job's files closed."""


class _End:
    """Follows the last item. An exception would tie the frames, and what they hold, in a cycle."""


class _Pipeline(Generic[Worker, Item, Result]):
    def __init__(
        self,
        items: Iterable[Item],
        work: Callable[[Worker, Item], Result],
        deliver: Callable[[Result], object],
        backlog: int,
        prepare: Callable[[Worker], object],
        turn: Turn,
    ) -> None:
        self.prepare, self.turn = prepare, turn
        self.items, self.work, self.deliver = iter(items), work, deliver
        self.taking, self.delivering = threading.Lock(), threading.Lock()
        self.room = threading.Semaphore(backlog)
        self.finished: dict[int, Result | BaseException | _End] = {}
        self.taken = self.delivered = 0
        self.is_dry = False
        self.failure: BaseException | None = None
        self.over = threading.Event()

    def serve(self, worker: Worker) -> None:
        while self._take_turn(worker):
            self._deliver_ready()
        self.room.release()  # The next thread in line finds the items gone too.
        self._deliver_ready()

    def _take_turn(self, worker: Worker) -> bool:
        self.room.acquire()
        with self.turn():
            return self._serve_one(worker)

    def _serve_one(self, worker: Worker) -> bool:
        self.prepare(worker)
        with self.taking:
            if self.is_dry or self.over.is_set():
                return False
            turn, self.taken = self.taken, self.taken + 1
            try:
                item = next(self.items, _End())
            except BaseException as error:
                self.finished[turn], self.is_dry = error, True
                return False
            if isinstance(item, _End):
                self.finished[turn], self.is_dry = item, True
                return False
        try:
            self.finished[turn] = self.work(worker, item)
        except BaseException as error:
            self.finished[turn], self.is_dry = error, True
        return True

    def _deliver_ready(self) -> None:
        """Whichever thread finds the next result ready delivers it. The others go on working."""
        while self.delivered in self.finished and self.delivering.acquire(blocking=False):
            try:
                if self.delivered in self.finished:
                    self._deliver(self.finished.pop(self.delivered))
            finally:
                self.delivering.release()

    def _deliver(self, result: Result | BaseException | _End) -> None:
        try:
            if isinstance(result, BaseException):
                raise result
            if isinstance(result, _End):
                self.over.set()
            elif not self.over.is_set():
                self.deliver(result)
                self.delivered += 1
        except BaseException as error:
            self.failure = error
            self.over.set()
        self.room.release()


def in_order(
    workers: Sequence[Worker],
    items: Iterable[Item],
    work: Callable[[Worker, Item], Result],
    deliver: Callable[[Result], object],
    backlog: int = 0,
    prepare: Callable[[Worker], object] = lambda _: None,
    turn: Turn = nullcontext,
) -> None:
    """Call `deliver(work(worker, item))` for each item, in order, with one thread per worker.

    The same threads draw the items and deliver the results, one at a time, so N workers keep just N
    cores busy. At most `backlog` items are in hand at once, by default two for each worker.
    The first failure in the items' order is raised. A thread calls `prepare`, which must not fail,
    before it waits to draw an item. All from there to the end of `work` happens inside a `turn`.
    """
    pipeline = _Pipeline(items, work, deliver, backlog or 2 * len(workers), prepare, turn)
    threads = [
        threading.Thread(target=pipeline.serve, args=(each,), daemon=True) for each in workers
    ]
    try:
        with turn():  # A pool must not take the first thread for the only one.
            for thread in threads:
                thread.start()
        pipeline.over.wait()
    finally:
        pipeline.over.set()
        pipeline.room.release(len(threads))
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(PARTING_SECONDS / len(threads))
    if pipeline.failure:
        raise pipeline.failure


def map_in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    results: list[Result] = []
    in_order(range(threads), items, lambda _, item: work(item), results.append)
    return results

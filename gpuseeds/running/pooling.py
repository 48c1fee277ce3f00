"""Lets threads pool their items, so that one of them works on all at once while the rest sleep."""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Group(Generic[Item, Result]):
    def __init__(self) -> None:
        self.items: list[Item] = []
        self.room, self.results = 1.0, Future[Sequence[Result]]()


class Pool(Generic[Item, Result]):
    """It takes many more threads than cores to fill one, so they take turns at the cores.

    A group of items goes when it is full, or when no thread is left that could add to it.
    """

    def __init__(self, cores: int) -> None:
        self._cores, self._changed = threading.Semaphore(cores), threading.Condition()
        self._open: dict[Hashable, _Group[Item, Result]] = {}
        self._coming = 0  # Threads that are in a turn, and are not waiting for a group.

    def _count(self, more: int) -> None:
        with self._changed:
            self._coming += more
            if not self._coming:
                self._changed.notify_all()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Surrounds all that a thread does for one item."""
        self._count(1)
        try:
            with self._cores:
                yield
        finally:
            self._count(-1)

    def share(
        self,
        kind: Hashable,
        item: Item,
        size: float,
        work: Callable[[list[Item]], Sequence[Result]],
    ) -> Result:
        """In a turn: an item's result. A group's items are of one kind, with sizes of 1 in all."""
        self._cores.release()
        try:
            with self._changed:
                group, place = self._join(kind, item, size)
                self._count(-1)
            if not place:
                self._lead(kind, group, work)
            return group.results.result()[place]
        finally:
            self._cores.acquire()

    def _join(self, kind: Hashable, item: Item, size: float) -> tuple[_Group[Item, Result], int]:
        if kind in self._open and self._open[kind].room < size:
            self._close(kind)
        group = self._open.setdefault(kind, _Group())
        group.items.append(item)
        group.room -= size
        if group.room < size:
            self._close(kind)
        return group, len(group.items) - 1

    def _close(self, kind: Hashable) -> None:
        """Its threads will soon be back with more."""
        self._coming += len(self._open.pop(kind).items)
        self._changed.notify_all()

    def _lead(
        self,
        kind: Hashable,
        group: _Group[Item, Result],
        work: Callable[[list[Item]], Sequence[Result]],
    ) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._open.get(kind) is not group or not self._coming)
            if self._open.get(kind) is group:
                self._close(kind)
        try:
            group.results.set_result(work(group.items))
        except BaseException as error:
            group.results.set_exception(error)

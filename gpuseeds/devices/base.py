"""What a job may ask of a device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, TypeVarTuple, cast, overload

import numpy as np

from gpuseeds.arrays import (
    AnyArray,
    Dtype,
    Integers,
    Kind,
    Records,
)
from gpuseeds.devices.compilation import Entry
from gpuseeds.running.stopwatch import Stopwatch
from gpuseeds_kernels.language import Array, Int16, Int64, UInt16
from gpuseeds_kernels.language.layout import Group, dtype_of, parameters_of
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import TEAM, TILE
from gpuseeds_kernels.language.teams import flag_heavy

Arguments = ParamSpec("Arguments")
Leading = TypeVarTuple("Leading")
Item = TypeVar("Item")
Tree = TypeVar("Tree")
"""An array, an integer, or a tuple of trees."""


class Teams(NamedTuple):
    """The tasks of a kernel that allows teams or an order. Neither changes a result."""

    tasks: int
    heavy: int  # So many of the first have a team each.
    order: Array[Int64] | None = None


Tasks = int | Teams


def count_of(tasks: Tasks) -> int:
    return tasks.tasks if isinstance(tasks, Teams) else tasks


def map_arrays(function: Callable[[Any], object], tree: Tree) -> Tree:
    if isinstance(tree, tuple):
        parts = [map_arrays(function, part) for part in tree]
        return cast(Tree, getattr(type(tree), "_make", tuple)(parts))
    return tree if isinstance(tree, int) else cast(Tree, function(tree))


def arrays_in(tree: object) -> list[AnyArray]:
    arrays: list[AnyArray] = []
    map_arrays(arrays.append, tree)
    return arrays


class Device(ABC):
    """One thread's queue of work on the CPU or a GPU. Work runs in the order that it is asked for.

    A device's arrays are opaque: a job may take their lengths, and pass them back.
    """

    name: str
    hides_latency = False
    """Whether it runs other tasks while one waits on memory."""
    room_for_teams = 0
    """How many teams it runs at once. Without any, each task has one thread."""

    def __init__(self) -> None:
        self.stopwatch = Stopwatch()

    @property
    def batch_scale(self) -> int:
        """How many times a job's usual batch it takes to keep this device busy."""
        return 1

    @property
    def batch_memory(self) -> int:
        """The bytes that one batch may take, on a device that has memory of its own."""
        return 0

    @property
    def room_to_keep(self) -> int:
        """How many bytes of an index it can hold, apart from the host's copy, for a whole job."""
        return 0

    @abstractmethod
    def allocate(self, count: int, dtype: Dtype) -> Array[object]:
        """An uninitialised array, or `OutOfMemoryError`."""

    @abstractmethod
    def keep(self, tree: Tree) -> Tree:
        """Host arrays that serve a whole job. All queues on one GPU share one copy."""

    def staging(self, count: int, item: type[Item]) -> Array[Item]:
        """An uninitialised array on the host, which `upload` need not copy before it sends it."""
        return cast(Array[Item], np.empty(count, dtype_of(item)))

    @abstractmethod
    def upload(self, tree: Tree) -> Tree: ...

    @abstractmethod
    def download(self, tree: Tree) -> Tree: ...

    @abstractmethod
    def run(self, kernel: Entry, tasks: Tasks, arguments: tuple[object, ...]) -> None: ...

    def launch(
        self,
        kernel: Callable[Concatenate[int, Arguments], None],
        tasks: Tasks,
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> None:
        """Run a kernel for so many tasks. A type checker holds the arguments to its signature."""
        self.run(kernel, tasks, args)

    @abstractmethod
    def accumulate(self, starts: Array[Int64]) -> int:
        """Zero the first item, turn the rest into running totals, and wait for the last."""

    @abstractmethod
    def order(self, keys: Array[int]) -> Array[Int64]:
        """The indices that sort an array of integers, equal ones staying in order."""

    @abstractmethod
    def join(self, arrays: Sequence[Array[Item]]) -> Array[Item]: ...

    @abstractmethod
    def resident_tiles(self, tile_bytes: int) -> int:
        """How many tiles of tasks to run at once, if each needs this much scratch memory."""

    @abstractmethod
    def batch(self, needs_all_memory: bool = False) -> AbstractContextManager[None]:
        """Surrounds the work on one batch. No array but the kept ones outlives it."""

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Time the work that is asked for inside. A GPU's counts where the host waits for it."""
        return self.stopwatch.timing(name)

    def empty(self, count: int, item: type[Item]) -> Array[Item]:
        return cast(Array[Item], self.allocate(count, dtype_of(item)))

    @overload
    def fetch(self, array: Array[int]) -> Integers: ...
    @overload
    def fetch(self, array: Array[Kind]) -> Records[Kind]: ...
    def fetch(self, array: object) -> object:
        """Download one array."""
        return self.download(array)

    def scratch(self, count: int, item: type[Item]) -> Array[Item]:
        """Memory that only one launch uses, and whose content may depend on the device."""
        return self.empty(count, item)

    def tiles(self, tasks: int, tile_cells: int, more_bytes: int = 0) -> tuple[int, Array[Int16]]:
        """How many tasks a lane kernel should have in hand at once, and their tiles' 16-bit cells.

        Each tile may need more besides.
        """
        count = min(-(-tasks // TILE), self.resident_tiles(2 * tile_cells + more_bytes))
        return count * TILE, self.scratch(count * tile_cells, Int16)

    def count_heavy(self, keys: Array[UInt16], least_weight: int) -> int:
        """How many tasks have some weight, by their keys."""
        flags = self.empty(len(keys) + 1, Int64)
        self.launch(flag_heavy, len(keys), keys, least_weight, flags)
        return self.accumulate(flags)

    def count_teams(self, keys: Array[UInt16], least_weight: int) -> int:
        """How many tasks should have teams: all if there is room, or else the heavy ones."""
        if len(keys) <= self.room_for_teams or not self.room_for_teams:
            return min(len(keys), self.room_for_teams)
        return self.count_heavy(keys, least_weight)

    def _keys(self, weigh: Entry, tasks: int, arguments: tuple[object, ...]) -> Array[UInt16]:
        keys = self.empty(tasks, UInt16)
        self.run(weigh, tasks, (*arguments, keys))
        return keys

    def teams(
        self,
        weigh: Callable[[int, *Leading, Array[UInt16]], None],
        tasks: int,
        least_weight: int,
        *args: *Leading,
    ) -> Teams:
        """Teams for the heavy tasks, by the keys that a kernel writes to its last argument.

        The others go in order of weight, so that the threads of a warp have like work.
        """
        if tasks <= self.room_for_teams or not self.room_for_teams:
            return Teams(tasks, min(tasks, self.room_for_teams))
        keys = self._keys(weigh, tasks, args)
        return Teams(tasks, self.count_heavy(keys, least_weight), self.order(keys))

    def is_worth_ordering(self, tasks: int) -> bool:
        """Whether fuller warps pay for a sort. They do not on a card that is mostly empty."""
        return 0 < TEAM * self.room_for_teams < 4 * tasks

    def ordered(
        self, weigh: Callable[[int, *Leading, Array[UInt16]], None], tasks: int, *args: *Leading
    ) -> Teams:
        """The same order, for tasks that are too small for teams."""
        if not self.is_worth_ordering(tasks):
            return Teams(tasks, 0)
        return Teams(tasks, 0, self.order(self._keys(weigh, tasks, args)))

    def lone_workers(self, tasks: int, each_bytes: int) -> int:
        """How many tasks to have in hand at once, if each has all the lanes and its own scratch."""
        return min(tasks, self.resident_tiles(each_bytes))

    def counted(
        self,
        kernel: Callable[[int, *Leading, Array[Int64]], None],
        tasks: Tasks,
        item: type[Item],
        *args: *Leading,
    ) -> Lists[Item]:
        """Unfilled lists, of the lengths that a kernel writes to its last argument."""
        starts = self.empty(count_of(tasks) + 1, Int64)
        self.run(kernel, tasks, (*args, starts))
        return Lists(starts, self.empty(self.accumulate(starts), item))

    def lists(
        self, kernel: Callable[[int, *Leading, Lists[Item]], None], tasks: Tasks, *args: *Leading
    ) -> Lists[Item]:
        """The lists that are a kernel's last argument: count, sum, then fill."""
        layout = parameters_of(kernel)[-1]
        assert isinstance(layout, Group)
        dtype = cast(Dtype, layout.fields[1])
        starts = self.empty(count_of(tasks) + 1, Int64)
        self.run(kernel, tasks, (*args, Lists(starts, self.allocate(0, dtype))))
        lists = Lists(starts, self.allocate(self.accumulate(starts), dtype))
        if len(lists.items):
            self.run(kernel, tasks, (*args, lists))
        return cast(Lists[Item], lists)


class Gpu(Device):
    """A device whose results are checked against the CPU's."""

    hides_latency = True
    model: str

    @abstractmethod
    def configuration(self) -> bytes:
        """All that its results could depend on: the model, the driver and the kernels' code."""

    @property
    @abstractmethod
    def for_checks(self) -> Device:
        """Another queue on the same card, so that checks stay out of the job's way and times."""

"""One list per task, of a size that only the task knows.

The kernel runs twice. First `items` is empty, and each task reports its length. The device sums the
lengths into `starts` and allocates; then each task fills its list. Nothing can overflow.
"""

from typing import Generic, NamedTuple

from gpuseeds_kernels.language import Array, Int64, Item, inline


class Lists(NamedTuple, Generic[Item]):
    """Task t owns `items[starts[t]:starts[t + 1]]`."""

    starts: Array[Int64]
    items: Array[Item]


@inline
def is_filling(lists: Lists[object]) -> bool:
    return len(lists.items) > 0


@inline
def report_length(lists: Lists[object], task: int, length: int) -> None:
    if not is_filling(lists):
        lists.starts[task + 1] = length


@inline
def bounds(lists: Lists[object], task: int) -> tuple[int, int]:
    return lists.starts[task], lists.starts[task + 1]


@inline
def indices(lists: Lists[object], task: int) -> range:
    return range(lists.starts[task], lists.starts[task + 1])

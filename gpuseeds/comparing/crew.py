"""Shares the stages of a job among devices, so that even one long query keeps them all busy."""

import queue
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from gpuseeds.devices.base import Device
from gpuseeds.devices.halving import in_parts
from gpuseeds.running.threads import in_order

Result = TypeVar("Result")

STRETCH_PARTS = 32
PARTS_PER_DEVICE = 4
"""At least, on CPUs, so that the last one to finish keeps the others waiting only briefly."""
CARD_SCALE = 16
"""A GPU's launch lasts as long as its slowest task, so it gets parts that are this much larger than
even its batches of reads, and few of them."""


def halve(numbers: range) -> list[range]:
    middle = len(numbers) // 2
    return [half for half in (numbers[:middle], numbers[middle:]) if half]


class Crew:
    """Several threads may use it at once. Each part of their work borrows a device."""

    def __init__(self, devices: Sequence[Device], largest_part: int | None = None) -> None:
        self.devices, self._largest_part = devices, largest_part
        cards = {device.name for device in devices if device.hides_latency}
        self.hands = len(cards) or PARTS_PER_DEVICE * len(devices)
        self._idle: queue.SimpleQueue[Device] = queue.SimpleQueue()
        self._callers: queue.SimpleQueue[None] = queue.SimpleQueue()  # A counter for threads.
        for device in devices:
            self._idle.put(device)

    @property
    def room_to_keep(self) -> int:
        return min(device.room_to_keep for device in self.devices)

    def _parts(self, count: int, usual: int) -> list[range]:
        """Ranges of a usual size. A caller that is alone needs enough to keep every device busy."""
        size = usual * min(device.batch_scale for device in self.devices)
        size *= CARD_SCALE if self.devices[0].hides_latency else 1
        least = self.hands if self._callers.qsize() == 1 else 1
        size = max(min(size, self._largest_part or size, -(-count // least)), 1)
        return [range(at, min(at + size, count)) for at in range(0, count, size)]

    def run(self, work: Callable[[Device, range], Result], part: range) -> list[Result]:
        """The results of the part, or of its halves if memory runs out."""
        device = self._idle.get()
        try:
            return in_parts(device, part, lambda numbers: work(device, numbers), halve)
        finally:
            self._idle.put(device)

    def map(self, work: Callable[[Device, range], Result], count: int, usual: int) -> list[Result]:
        """The results of consecutive ranges that cover `range(count)`."""
        results: list[Result] = []

        def run(_: int, part: range) -> list[Result]:
            return self.run(work, part)

        self._callers.put(None)
        try:
            parts = self._parts(count, usual)
            threads = range(max(min(len(parts), len(self.devices)), 1))
            in_order(threads, parts, run, results.extend, backlog=len(parts))
        finally:
            self._callers.get()
        return results

    def stream(
        self, work: Callable[[Device, range], Result], count: int, usual: int
    ) -> Iterator[tuple[range, list[Result]]]:
        """The same a stretch at a time, for results that may be too many to hold. There is always
        at least one stretch."""
        for begin in range(0, count or 1, STRETCH_PARTS * usual):
            stretch = range(begin, min(begin + STRETCH_PARTS * usual, count))

            def shifted(device: Device, part: range, stretch: range = stretch) -> Result:
                return work(device, stretch[part.start : part.stop])

            yield stretch, self.map(shifted, len(stretch), usual)

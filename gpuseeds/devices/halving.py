"""Splits work that does not fit a device's memory."""

import gc
from collections.abc import Callable, Sequence
from typing import TypeVar

from gpuseeds.devices.base import Device
from gpuseeds.errors import OutOfMemoryError

Batch = TypeVar("Batch")
Result = TypeVar("Result")


def free_failed_attempt() -> None:
    """Its arrays are held by its exception's frames, which can form a cycle."""
    gc.collect()


def in_parts(
    device: Device,
    batch: Batch,
    work: Callable[[Batch], Result],
    halve: Callable[[Batch], Sequence[Batch]],
    is_last_try: bool = False,
) -> list[Result]:
    """Work on a whole batch or, if memory runs out, on its halves. What has none gets it all."""
    try:
        with device.batch(is_last_try):
            return [work(batch)]
    except OutOfMemoryError:
        if is_last_try:
            raise
    free_failed_attempt()
    halves = halve(batch)
    return [
        part for half in halves for part in in_parts(device, half, work, halve, len(halves) < 2)
    ]

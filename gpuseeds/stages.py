"""Runs the stages that jobs share on a device."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from gpuseeds.devices.base import Device
from gpuseeds.errors import OutOfMemoryError
from gpuseeds_kernels import seed_search
from gpuseeds_kernels.suffixes import SORTED_DEPTH, Table
from gpuseeds_kernels.text import Text

Batch = TypeVar("Batch")
Result = TypeVar("Result")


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
    halves = halve(batch)
    return [
        part for half in halves for part in in_parts(device, half, work, halve, len(halves) < 2)
    ]


def seed_group(device: Device) -> int:
    """How many seeds a task takes."""
    return 1 if device.hides_latency else seed_search.LARGEST_GROUP


def search(
    device: Device,
    table: Table,
    query: Text,
    seeds: Any,
    rarity: tuple[int, int],
    horizon: int = SORTED_DEPTH,
) -> None:
    """Grow seeds that have been started. `rarity` is their least length and their most hits."""
    group, horizon = seed_group(device), max(horizon, rarity[0], table.suffixes.bucket_depth + 1)
    rule = seed_search.Search(table.text, table.suffixes, query, *rarity, group, horizon)
    device.launch(seed_search.search_seeds, -(-len(seeds) // group), rule, seeds)

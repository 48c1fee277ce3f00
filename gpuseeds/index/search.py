"""Searches an index for seeds, on a device."""

from gpuseeds.devices.base import Device
from gpuseeds_kernels.index import seed_search
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH, Table
from gpuseeds_kernels.language import Array, Int64, UInt16
from gpuseeds_kernels.sequences.text import Text


def seed_group(device: Device) -> int:
    """How many seeds a task takes."""
    return 1 if device.hides_latency else seed_search.LARGEST_GROUP


def search(
    device: Device,
    table: Table,
    query: Text,
    seeds: Array[seed_search.Seed],
    rarity: tuple[int, int],
    horizon: int = SORTED_DEPTH,
) -> None:
    """Grow seeds that have been started. `rarity` is their least length and their most hits."""
    group, horizon = seed_group(device), max(horizon, rarity[0], table.suffixes.bucket_depth + 1)
    rule = seed_search.Search(table.text, table.suffixes, query, *rarity, group, horizon)
    if device.is_worth_ordering(len(seeds)):
        keys = device.empty(len(seeds), UInt16)
        device.launch(seed_search.settle_seeds, len(seeds), rule, seeds, keys)
        tasks, chosen = device.count_heavy(keys, 1), device.order(keys)
    else:
        tasks, chosen = -(-len(seeds) // group), device.empty(0, Int64)
    device.launch(seed_search.search_seeds, tasks, rule, seeds, chosen)

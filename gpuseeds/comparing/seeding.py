"""Looks up the seeds of a range of the queries' samples, on a device."""

from gpuseeds.arrays import Records
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.base import Device
from gpuseeds.index.search import search, seed_group
from gpuseeds_kernels.index import lookups
from gpuseeds_kernels.index.lookups import Hit, Samples, start_seeds
from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH, Table
from gpuseeds_kernels.language import Array
from gpuseeds_kernels.language.lists import Lists

SEEDS_PER_TASK = 1 << 15
HORIZON_BITS = 120
"""Nearly every seed is rare within so much more text. A long match need not be followed further."""
EVERY_HIT = (1 << 32) - 1


def start(device: Device, table: Table, samples: Samples, numbers: range) -> Array[Seed]:
    """The seeds of some samples, ready to be searched. The arguments must be on the device."""
    seeds, group = device.empty(len(numbers), Seed), seed_group(device)
    device.launch(start_seeds, -(-len(seeds) // group), table, samples, numbers.start, group, seeds)
    return seeds


def grow(
    device: Device, table: Table, samples: Samples, numbers: range, rarity: tuple[int, int]
) -> Array[Seed]:
    """The seeds of some samples, searched."""
    table, samples = device.keep((table, samples))
    seeds = start(device, table, samples, numbers)
    horizon = HORIZON_BITS // table.text.letter_bits + rarity[0]
    search(device, table, samples.text, seeds, rarity, horizon)
    return seeds


def look_up(
    device: Device,
    table: Table,
    samples: Samples,
    numbers: range,
    rarity: tuple[int, int],
    is_exhaustive: bool = False,
) -> Lists[Hit]:
    """Each sample's hits."""
    with device.stage("seeds"):
        seeds = grow(device, table, samples, numbers, rarity)
        rule = SORTED_DEPTH, is_exhaustive
        return device.lists(lookups.list_hits, len(seeds), device.keep(table), seeds, *rule)


def list_hits(
    rarity: tuple[int, int],
    table: Table,
    queries: Queries,
    device: Device,
    part: range,
    is_exhaustive: bool = False,
) -> Records[Hit]:
    """The hits of some samples, on the host."""
    hits = look_up(device, table, queries.samples, part, rarity, is_exhaustive)
    return device.fetch(hits.items)

"""What counting and training ask of a device, for a range of a group of queries' samples."""

import numpy as np

from gpuseeds.arrays import Integers, Records
from gpuseeds.comparing.queries import Queries
from gpuseeds.comparing.seeding import grow, look_up, start
from gpuseeds.devices.base import Device
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH, Table
from gpuseeds_kernels.language import Int64
from gpuseeds_kernels.seeds import counting
from gpuseeds_kernels.seeds.similarities import WINDOW, Similarity, list_similarities

LENGTHS = SORTED_DEPTH + 1
MOST_HITS = 50
"""In training, a seed with more is in a repeat, and is left out."""

Rarity = tuple[int, int]


def count_adaptive(
    rarity: Rarity, table: Table, queries: Queries, device: Device, part: range
) -> Integers:
    """The matches of adaptive seeds, by their length."""
    seeds = device.fetch(grow(device, table, queries.samples, part, rarity))
    counts = seeds["count"] * (1 - seeds["is_crowded"])
    return np.bincount(seeds["length"], counts, LENGTHS + 1)[:LENGTHS].astype(np.int64)


def count_fixed(
    rarity: Rarity, table: Table, queries: Queries, device: Device, part: range
) -> Integers:
    """All the matches of each length, up to the seeds' least."""
    (table, samples), longest = device.keep((table, queries.samples)), rarity[0]
    tasks, seeds = -(-len(part) // counting.GROUP), start(device, table, samples, part)
    counts = device.empty(tasks * longest, Int64)
    device.launch(counting.count_matches, tasks, table, samples.text, seeds, longest, counts)
    totals = device.fetch(counts).reshape(tasks, longest).sum(axis=0)
    return np.pad(totals, (1, LENGTHS - 1 - longest))


def sample_similarities(
    matches: range, table: Table, queries: Queries, device: Device, part: range
) -> Records[Similarity]:
    """The windows with so many matches that seeds hit. The table must cover the whole reference."""
    hits = look_up(device, table, queries.samples, part, (WINDOW, MOST_HITS)).items
    texts = device.keep((table.text, queries.samples.text))
    bounds = matches[0], matches[-1]
    return device.fetch(device.lists(list_similarities, len(hits), *texts, *bounds, hits).items)

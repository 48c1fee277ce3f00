"""Extends anchors with gaps, on a device."""

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.arrays import (
    Flags,
    Integers,
    Records,
    as_integers,
    as_records,
    empty_records,
    joined,
    joined_integers,
    order_by,
)
from gpuseeds.devices.base import Device
from gpuseeds_kernels.alignment import xdrop
from gpuseeds_kernels.alignment.matrix import MOST_COLUMNS, Row
from gpuseeds_kernels.alignment.state import Block, Comparison
from gpuseeds_kernels.alignment.verdicts import Summary, judge_alignments
from gpuseeds_kernels.language import Int16
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.sequences.text import LEFT, RIGHT

LIMITS = xdrop.Limits(rows=8192, columns=MOST_COLUMNS, cells=1 << 22, is_trial=False)
"""Legs are long, because in tandem repeats paths part for thousands of letters before one wins."""
LEAST_TRIAL_CELLS = 1 << 19
"""Most extensions end within so many."""
MOST_CELLS = (1 << 31) - 1
"""A row's origin has 32 bits."""


def _rooms(starts: Integers, left: Integers, right: Integers) -> Integers:
    """The letters of their sequences before `left`, then those from `right` on."""
    following = np.searchsorted(starts, left, "right")
    return np.concatenate([left - starts[following - 1], starts[following] - 1 - right])


def _from_anchors(comparison: Comparison, anchors: Records[Block]) -> Records[xdrop.Extension]:
    """The leftward extensions, then the rightward ones."""
    extensions, query = empty_records(2 * len(anchors), xdrop.Extension), comparison.query
    sides = ("reference", comparison.reference.starts, 1), ("query", query.starts, query.stride)
    for side, starts, stride in sides:
        ends = anchors[side], anchors[side] + stride * anchors["length"]
        extensions[side] = np.concatenate(ends)
        extensions[f"{side}_room"] = _rooms(as_integers(starts), *ends)
    extensions["direction"], extensions["is_open"] = np.repeat([LEFT, RIGHT], len(anchors)), True
    return extensions


def _workers(device: Device, tasks: int, limits: xdrop.Limits) -> int:
    cells = xdrop.leg_cells(limits)
    return min(device.lone_workers(tasks, 2 * cells), MOST_CELLS // cells)


def _first_limits(device: Device, tasks: int, limits: xdrop.Limits) -> xdrop.Limits:
    """Lower ones for a trial, if a GPU then has the memory for more extensions at once."""
    least = limits._replace(cells=min(LEAST_TRIAL_CELLS, limits.cells))
    while _workers(device, tasks, limits) < _workers(device, tasks, least):
        limits = limits._replace(cells=max(limits.cells * 3 // 4, least.cells), is_trial=True)
    return limits


def _scratch(device: Device, tasks: int, limits: xdrop.Limits) -> xdrop.Scratch:
    workers, cells, rows = _workers(device, tasks, limits), xdrop.leg_cells(limits), limits.rows + 1
    by_row = device.scratch(workers * rows, Row), device.scratch(workers * rows, Block)
    return xdrop.Scratch(workers, limits, device.scratch(workers * cells, Int16), *by_row)


def _run(
    device: Device,
    comparison: Comparison,
    extensions: Records[xdrop.Extension],
    limits: xdrop.Limits,
) -> tuple[list[Records[Block]], list[Integers]]:
    """All the blocks, and the extension that each belongs to."""
    numbers, blocks = np.arange(len(extensions)), []
    owners: list[Integers] = []
    kernel = xdrop.extend_gapped if xdrop.is_plain(comparison) else xdrop.extend_any
    next_limits = _first_limits(device, len(numbers), limits)
    while len(numbers):
        scratch, next_limits = _scratch(device, len(numbers), next_limits), limits
        there, room = device.upload(extensions), device.empty(xdrop.BLOCKS * len(numbers), Block)
        device.launch(kernel, scratch.workers, comparison, scratch, there, room)
        del scratch
        gathered = device.lists(xdrop.gather_blocks, len(numbers), there, room)
        extensions, items = device.download((there, gathered.items))
        blocks.append(as_records(items))
        owners.append(numbers.repeat(extensions["block_count"]))
        still_open = np.flatnonzero(extensions["is_open"])
        extensions, numbers = extensions.take(still_open), numbers[still_open]
    return blocks, owners


def _assemble(
    blocks: Records[Block], owners: Integers, count: int, stride: int
) -> tuple[Integers, Records[Block]]:
    """Put each alignment's blocks in order, and merge those that touch."""
    order = order_by(owners, blocks["reference"])
    order = order[blocks["length"][order] > 0]
    blocks, owners = blocks.take(order), owners[order]
    lengths, is_first = blocks["length"], np.ones(len(blocks), bool)
    is_first[1:] = np.diff(owners) != 0
    for field, step in (("query", stride), ("reference", 1)):
        is_first[1:] |= np.diff(blocks[field]) != step * lengths[:-1]
    firsts = np.flatnonzero(is_first)
    merged = blocks.take(firsts)
    merged["length"] = np.add.reduceat(lengths, firsts) if len(firsts) else 0
    return np.searchsorted(owners[firsts], np.arange(count + 1)), merged


def judged(
    device: Device, comparison: Comparison, starts: Integers, blocks: Records[Block]
) -> Alignments:
    count = len(starts) - 1
    summaries, lists = device.empty(count, Summary), device.upload(Lists(starts, blocks))
    device.launch(judge_alignments, count, device.keep(comparison), lists, summaries)
    return Alignments(starts, blocks, device.fetch(summaries), comparison.query.stride)


def _are_overlaps(comparison: Comparison, found: Alignments) -> Flags:
    theirs = _rooms(as_integers(comparison.reference.starts), *found.reference_ranges)
    ours = _rooms(as_integers(comparison.query.starts), *found.query_ranges)
    return np.asarray(~np.minimum(theirs, ours).reshape(2, -1).any(axis=0))


def extend_anchors(
    device: Device, comparison: Comparison, anchors: Records[Block], limits: xdrop.Limits = LIMITS
) -> Alignments:
    """One alignment for each anchor, good or not."""
    count, stride = len(anchors), comparison.query.stride
    extensions = _from_anchors(comparison, anchors)
    blocks, owners = _run(device, device.keep(comparison), extensions, limits)
    everyone = joined_integers([np.arange(count), *owners]) % max(count, 1)
    found = judged(
        device, comparison, *_assemble(joined([anchors, *blocks], Block), everyone, count, stride)
    )
    if comparison.scheme.is_overlap:
        good = np.flatnonzero(found.summaries["is_good"])
        found.summaries["is_good"][good] = _are_overlaps(comparison, found.take(good))
    return found

"""Extends anchors with gaps, on a device."""

import functools
import logging
from collections.abc import Iterator

import numpy as np

from gpuseeds.alignment.alignments import Alignments, assembled
from gpuseeds.arrays import (
    Flags,
    Integers,
    Records,
    as_integers,
    as_records,
    joined,
    joined_integers,
    zero_records,
)
from gpuseeds.devices.base import Device
from gpuseeds_kernels.alignment import xdrop
from gpuseeds_kernels.alignment.matrix import MOST_COLUMNS, Row
from gpuseeds_kernels.alignment.state import Block, Comparison
from gpuseeds_kernels.alignment.verdicts import Summary, judge_alignments
from gpuseeds_kernels.language import Int16
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.sequences.text import LEFT, RIGHT

log = logging.getLogger(__name__)

LIMITS = xdrop.Limits(rows=8192, columns=12288, cells=1 << 22, is_trial=False)
"""Legs are long, because in tandem repeats paths part for thousands of letters before one wins."""
LEAST_TRIAL_CELLS = 1 << 19
"""Most extensions end within so many."""
MOST_CELLS = (1 << 31) - 1
"""A row's origin has 32 bits."""
FIRST_BLOCKS, LATER_BLOCKS = 64, 1024
"""An extension's room for blocks in a launch. Few need a second one."""
ANY_REACH = 1 << 40


def _rooms(starts: Integers, left: Integers, right: Integers) -> Integers:
    """The letters of their sequences before `left`, then those from `right` on."""
    following = np.searchsorted(starts, left, "right")
    return np.concatenate([left - starts[following - 1], starts[following] - 1 - right])


def _from_anchors(comparison: Comparison, anchors: Records[Block]) -> Records[xdrop.Extension]:
    """The leftward extensions, then the rightward ones."""
    extensions, query = zero_records(2 * len(anchors), xdrop.Extension), comparison.query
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


def _scratch(device: Device, tasks: int, limits: xdrop.Limits, blocks: int) -> xdrop.Scratch:
    workers, cells, rows = _workers(device, tasks, limits), xdrop.leg_cells(limits), limits.rows + 1
    by_row = device.scratch(workers * rows, Row), device.scratch(workers * rows, Block)
    return xdrop.Scratch(workers, limits, blocks, device.scratch(workers * cells, Int16), *by_row)


def _roomier(limits: xdrop.Limits) -> xdrop.Limits:
    rows, columns = (min(2 * each, MOST_COLUMNS) for each in limits[:2])
    return xdrop.Limits(rows, columns, min(4 * limits.cells, xdrop.MOST_LEG_CELLS), False)


@functools.cache
def _warn_of_drop(drop: int) -> None:
    log.warning(
        "the X-drop, %d, allows longer gaps than an extension has room for, so some alignments may "
        "come in pieces; lower -z, or raise -b",
        drop,
    )


def _run(
    device: Device,
    comparison: Comparison,
    extensions: Records[xdrop.Extension],
    numbers: Integers,
    limits: xdrop.Limits,
) -> Iterator[tuple[Records[Block], Integers]]:
    """Advance some extensions until each ends or spends its reach. Yields blocks and owners."""
    kernel = xdrop.extend_gapped if xdrop.is_plain(comparison) else xdrop.extend_any
    next_limits, room = _first_limits(device, len(numbers), limits), FIRST_BLOCKS
    while len(numbers):
        scratch = _scratch(device, len(numbers), next_limits, room)
        there, blocks = (
            device.upload(extensions.take(numbers)),
            device.empty(room * len(numbers), Block),
        )
        device.launch(kernel, scratch.workers, comparison, scratch, there, blocks)
        del scratch
        gathered = device.lists(xdrop.gather_blocks, len(numbers), there, blocks, room)
        states, items = device.download((there, gathered.items))
        extensions[numbers] = states
        yield as_records(items), numbers.repeat(states["block_count"])
        is_cramped = states["is_cramped"] != 0
        goes_on = (states["is_open"] != 0) & (states["reach"] > 0)
        if is_cramped.any() and limits.cells == xdrop.MOST_LEG_CELLS:
            _warn_of_drop(comparison.scheme.drop)
        elif is_cramped.any():
            yield from _run(
                device, comparison, extensions, numbers[goes_on & is_cramped], _roomier(limits)
            )
            goes_on &= ~is_cramped
        numbers, next_limits, room = numbers[goes_on], limits, LATER_BLOCKS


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
    device: Device,
    comparison: Comparison,
    anchors: Records[Block],
    limits: xdrop.Limits = LIMITS,
    reaches: Integers | int = ANY_REACH,
) -> tuple[Alignments, Flags]:
    """One alignment for each anchor, good or not. It is unfinished if it would go further from the
    anchor than its reach, in query positions. The flags say so of the left and the right ends."""
    count, stride = len(anchors), comparison.query.stride
    extensions = _from_anchors(comparison, anchors)
    extensions["reach"].reshape(2, -1)[:] = reaches
    parts = _run(device, device.keep(comparison), extensions, np.arange(2 * count), limits)
    blocks, owners = zip((anchors, np.arange(count)), *parts, strict=True)
    everyone = joined_integers(owners) % max(count, 1)
    found = judged(device, comparison, *assembled(joined(blocks, Block), everyone, count, stride))
    if comparison.scheme.is_overlap:
        good = np.flatnonzero(found.summaries["is_good"])
        found.summaries["is_good"][good] = _are_overlaps(comparison, found.take(good))
    return found, extensions["is_open"].reshape(2, -1) != 0

"""Kernels that only tests use."""

from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Int64,
    allows_teams,
    kernel,
    lane_kernel,
    needs_teams,
)
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    choose,
    claim,
    join_words,
    lane_bits,
    lane_count,
    larger,
    last_lane,
    leading_zeros,
    load,
    look_up,
    member,
    popcount,
    quotient,
    running_largest,
    shift_lanes,
    shift_right,
    smaller,
    splat,
    store,
    swap_bytes,
    team_size,
    team_sync,
    trailing_zeros,
    where,
)
from gpuseeds_kernels.language.teams import (
    own_indices,
    rank,
    team_best,
    team_max,
    team_min,
    team_sum,
    turns,
)

WORD_RESULTS, LANE_RESULTS, TEAM_RESULTS = 8, 7, 5


@kernel
def write_at(task: int, array: Array[Int64], index: int) -> None:
    array[index] = 7


@kernel
def probe_words(task: int, a: Array[Int64], b: Array[Int64], out: Array[Int64]) -> None:
    x, y, at = a[task], b[task], task * WORD_RESULTS
    out[at], out[at + 1], out[at + 2] = popcount(x), leading_zeros(x), trailing_zeros(x)
    out[at + 3], out[at + 4] = shift_right(x, y & 63), join_words(x, y, y & 63)
    out[at + 5], out[at + 6] = swap_bytes(x), choose(x < y, x, y)
    out[at + 7] = quotient(x & 0xFFFFFFFF, y & 0xFFFFFFFF | 1)


@lane_kernel
def probe_lanes(task: int, a: Array[Int16], b: Array[Int16], out: Array[Int16]) -> None:
    x, y, size = load(a, task), load(b, task), len(a)
    store(out, task, x + y)
    store(out, task + size, x - y)
    store(out, task + 2 * size, larger(x, y))
    store(out, task + 3 * size, where(x < y, smaller(x, y), 1))
    store(out, task + 4 * size, x << 3)
    store(out, task + 5 * size, x >> 3)
    store(out, task + 6 * size, look_up(a, 0, y & 31, False))


@needs_teams
@kernel
def probe_scan(task: int, a: Array[Int16], out: Array[Int16], signs: Array[Int64]) -> None:
    carried, bits = splat(LANE_MIN), 0
    for first in range(0, len(a), lane_count() * team_size()):
        at = first + member()
        largest = larger(running_largest(load(a, at)), carried)
        store(out, at, largest)
        store(out, len(a) + at, shift_lanes(carried, largest))
        carried, bits = last_lane(largest), bits | lane_bits(load(a, at) < 0) << first
    signs[0] = bits


@allows_teams
@kernel
def probe_teams(task: int, lists: Lists[Int64], odd: Array[Int64], out: Array[Int64]) -> None:
    items, total, least, most, best = lists.items, 0, 1 << 62, -(1 << 62), -1
    for i in own_indices(lists, task):
        total, least, best = total + items[i], min(least, items[i]), i if items[i] > most else best
        most = max(most, items[i])
    kept, end = bounds(lists, task)
    for i in turns(kept, end):
        before, count = rank(i < end and items[i] & 1 == 1)
        if i < end and items[i] & 1:
            odd[kept + before] = items[i]
        kept += count
    at = task * TEAM_RESULTS
    out[at], out[at + 1], out[at + 2] = team_sum(total), team_min(least), team_max(most)
    out[at + 3], out[at + 4] = team_best(most, best), kept


@needs_teams
@kernel
def probe_claims(task: int, cells: Array[Int32]) -> None:
    """Each number takes the first free cell."""
    for number in turns(0, len(cells)):
        cell = 0
        while number < len(cells) and not claim(cells, cell, number):
            cell += 1
        team_sync()

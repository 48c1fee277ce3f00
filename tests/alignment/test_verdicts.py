"""The kernels that judge and prune local alignments, on small crowded cases."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuseeds import AlignOptions
from gpuseeds.sequences.alphabets import PROTEIN
from gpuseeds_kernels.alignment import verdicts
from gpuseeds_kernels.alignment.screening import drop_repeats
from gpuseeds_kernels.alignment.state import Block, Segment
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.sequences.text import MARGIN
from tests.harness import comparing, launched, packed
from tests.simulation import Random

SEEDS = st.integers(0, 1 << 32)


def array(item, rows):
    return np.array(rows, dtype_of(item))


def lists(item, groups):
    starts = np.cumsum([0, *map(len, groups)])
    return Lists(starts, array(item, list(itertools.chain(*groups))))


def segments_of(generator):
    """Disjoint on each diagonal, in order, and all anchor."""
    for diagonal in range(-6, 7):
        ends = sorted(generator.sample(range(20), 2 * generator.randint(0, 3)))
        for begin, end in zip(ends[::2], ends[1::2], strict=True):
            yield diagonal, generator.randint(1, 3), begin, end, begin, end


@given(SEEDS, st.booleans())
def test_a_hit_that_follows_another_is_dropped(device, seed, gains):
    generator = Random(seed)
    queries = sorted(generator.sample(range(9), 6))
    groups = [[(x, y, True) for x in generator.sample(range(6), y % 3)] for y in queries]
    every = set(itertools.chain(*groups))
    expected = [
        y > queries[0] and not (gains and (x - 1, y - 1, True) in every)
        for x, y, _ in itertools.chain(*groups)
    ]
    hits, *_ = launched(device, drop_repeats, 6, lists(Hit, groups), 1, gains)
    assert hits.items["is_kept"].tolist() == expected


@given(SEEDS)
def test_a_block_rules_out_the_segments_that_it_meets_unless_they_are_better(device, seed):
    generator = Random(seed)
    segments, blocks = list(segments_of(generator)), list(segments_of(generator))
    expected = [
        any(d == e and score <= merit and a < y and x < b for e, merit, x, y, *_ in blocks)
        for d, score, a, b, *_ in segments
    ]
    given = array(Block, [(d + a, a, b - a) for d, _, a, b, *_ in blocks])
    merits, marks = np.array([each[1] for each in blocks], int), np.zeros(len(segments), np.uint8)
    arguments = given, merits, array(Segment, segments), marks
    assert (
        launched(device, verdicts.mark_overlapped, len(blocks), *arguments)[-1].tolist() == expected
    )


@given(SEEDS, st.integers(0, 5), st.integers(10, 20))
def test_an_anchor_rules_out_the_repeats_inside_it(device, seed, begin, end):
    segments = list(segments_of(Random(seed)))
    expected = [
        begin <= min(a, a + d - 1) and max(b, b + d - 1) <= end for d, _, a, b, *_ in segments
    ]
    source = array(Segment, [(1, 9, 0, 20, begin, end)])
    arguments = source, array(Segment, segments), np.zeros(len(segments), np.uint8)
    assert launched(device, verdicts.mark_tandem, 1, *arguments)[-1].tolist() == expected


@pytest.mark.parametrize(
    ("ours", "expected"),
    [
        ("WWIIIWW", (56, 7, True)),
        ("WWVVVWW", (53, 4, True)),
        ("WWGGGWW", (32, 4, False)),  # It falls by more than the drop.
        ("PWIIIWW", (41, 6, False)),  # A prefix loses.
        ("WWIIIWP", (41, 6, False)),
        ("FFIIIFF", (16, 3, False)),
    ],
)
def test_good_alignments_are_optimal_and_score_enough(device, ours, expected):
    theirs, ours = (packed(each, alphabet=PROTEIN) for each in ("WWIIIWW", ours))
    _, comparison = comparing(theirs, ours, AlignOptions(min_score=30, drop=11))
    arguments = (
        comparison,
        lists(Block, [[(MARGIN, MARGIN, 7)]]),
        np.zeros(1, dtype_of(verdicts.Summary)),
    )
    [summary] = launched(device, verdicts.judge_alignments, 1, *arguments)[-1]
    assert (summary["score"], summary["identical"], summary["is_good"]) == expected

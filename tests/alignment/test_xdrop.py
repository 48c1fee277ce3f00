import itertools
from collections import defaultdict

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpuseeds import AlignOptions
from gpuseeds.alignment.gapped import LIMITS, extend_segments
from gpuseeds.alignment.schemes import scores_for
from gpuseeds.sequences.alphabets import DNA, PROTEIN
from gpuseeds_kernels.alignment.state import Comparison, Segment
from gpuseeds_kernels.alignment.xdrop import BLOCKS, Limits
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sequences.text import MARGIN
from tests.harness import packed
from tests.oracles import IMPOSSIBLE, gotoh, score_cigar
from tests.simulation import AMINO_ACIDS, Random

SEEDS = st.integers(0, 1 << 32)


def extended(device, sequences, anchors, options, alphabet=DNA, limits=LIMITS):
    """From one pair, at these offsets. Returns the score, CIGAR, starts and scoring."""
    theirs, ours = (packed(each, alphabet=alphabet) for each in sequences)
    scores, nothing = scores_for(options, theirs), np.zeros(0, np.uint32)
    comparison = Comparison(theirs.reference, ours.reference, nothing, nothing, scores.scheme)
    at = MARGIN + anchors[1]
    segments = np.array([(anchors[0] - anchors[1], 1, at, at + 1, at, at + 1)], dtype_of(Segment))
    with device.batch():
        found = extend_segments(device, comparison, segments, limits)
    table, codes = scores.matrix.table.tolist(), alphabet.codes.tolist()
    starts = [int(found.blocks[0][name]) - MARGIN for name in ("reference", "query")]
    return (
        found.summaries["score"][0],
        next(found.cigars()),
        starts,
        lambda a, b: table[codes[ord(a)]][codes[ord(b)]],
    )


def pruned_best(theirs, ours, score, gap_open, gap_extend, drop):
    """Gotoh, dropping each cell that is too far below any above and to the left of it."""
    cells, peaks = {}, defaultdict(int)
    deleting, inserting = defaultdict(lambda: IMPOSSIBLE), defaultdict(lambda: IMPOSSIBLE)
    for i, j in itertools.product(range(len(theirs) + 1), range(len(ours) + 1)):
        up, left = (i - 1, j), (i, j - 1)
        deleting[i, j] = max(deleting[up], cells.get(up, IMPOSSIBLE) - gap_open) - gap_extend
        inserting[i, j] = max(inserting[left], cells.get(left, IMPOSSIBLE) - gap_open) - gap_extend
        pair = score(theirs[i - 1], ours[j - 1]) if i and j else 0
        paired = cells.get((i - 1, j - 1), IMPOSSIBLE) + pair if i or j else 0
        value = max(paired, deleting[i, j], inserting[i, j])
        peaks[i, j] = max(peaks[up], peaks[left], value)
        if value >= peaks[i, j] - drop:
            cells[i, j] = value
    return max(cells.values())


def related(generator, alphabet, size):
    theirs = generator.letters(size, generator.choice([alphabet, alphabet[:2]]))
    return theirs, generator.mutated(theirs, 0.15, 0.05, alphabet)


def around_anchor(generator, alphabet):
    left, right = (related(generator, alphabet, generator.randint(0, 70)) for _ in range(2))
    sequences = [before + "C" + after for before, after in zip(left, right, strict=True)]
    return sequences, list(map(len, left)), [[each[::-1] for each in left], right]


@given(SEEDS, st.booleans())
def test_with_no_drop_it_equals_gotoh(device, seed, is_protein):
    alphabet, letters, costs = (
        (PROTEIN, AMINO_ACIDS + "XB*", (11, 1)) if is_protein else (DNA, "ACGTACGTN", (2, 1))
    )
    sequences, anchors, sides = around_anchor(Random(seed), letters)
    options = AlignOptions(gap_open=costs[0], gap_extend=costs[1], drop=5000)
    total, cigar, starts, score = extended(device, sequences, anchors, options, alphabet)
    assert total == score("C", "C") + sum(
        max(gotoh(*side, score, costs * 2).values()) for side in sides
    )
    theirs, ours = (each[start:] for each, start in zip(sequences, starts, strict=True))
    assert score_cigar(theirs, ours, cigar, score, costs * 2)[0] == total


@given(SEEDS, st.integers(0, 14))
def test_the_drop_prunes_as_stated(device, seed, drop):
    sequences, anchors, sides = around_anchor(Random(seed), "ACGT")
    total, _, _, score = extended(device, sequences, anchors, AlignOptions(gap_open=2, drop=drop))
    assert total == 1 + sum(pruned_best(*side, score, 2, 1, drop) for side in sides)


def test_short_legs_find_the_same_long_alignment(device):
    """It needs several launches for its blocks too."""
    generator = Random(0)
    theirs = generator.letters(9000)
    sequences = "C" + theirs, "C" + generator.mutated(theirs, 0.05, 0.02)
    arguments = device, sequences, (0, 0), AlignOptions(drop=40)
    whole = extended(*arguments)
    assert whole[0] > 5000
    assert whole[1].count("M") > 2 * BLOCKS
    for limits in (
        Limits(200, 300, 1 << 20, False),
        Limits(8192, 12288, 20_000, False),
        Limits(250, 250, 1 << 20, False),
    ):
        assert extended(*arguments, limits=limits)[0] == whole[0]


def test_scores_outgrow_16_bits(device):
    theirs = Random(1).letters(3000)
    ours = theirs[:1500] + theirs[1503:]
    options = AlignOptions(matrix="HOXD70", drop=4000)
    total, cigar, _, score = extended(device, (theirs, ours), (0, 0), options)
    assert total == sum(map(score, ours, ours)) - 400 - 3 * 30 > 1 << 18
    assert "3D" in cigar

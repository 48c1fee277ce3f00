import itertools
import re
from collections import defaultdict

import numpy as np
from Bio.Seq import translate
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuseeds import AlignOptions
from gpuseeds.alignment.comparison import comparison_of
from gpuseeds.alignment.gapped import FIRST_BLOCKS, LIMITS, extend_anchors
from gpuseeds.comparing.queries import Preparation
from gpuseeds.exercises.sequences import queries_of
from gpuseeds.sequences.alphabets import DNA, PROTEIN
from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.alignment.xdrop import Limits
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sequences.text import MARGIN
from tests.harness import comparing, packed
from tests.oracles import IMPOSSIBLE, frameshifted_best, gotoh, score_cigar
from tests.simulation import AMINO_ACIDS, Random

SEEDS = st.integers(0, 1 << 32)
COSTS = "gap_open", "gap_extend", "insertion_open", "insertion_extend"
FEWER = settings(max_examples=20)


def extended(device, sequences, anchors, options, alphabet=DNA, limits=LIMITS):
    """From one pair, at these offsets. Returns the score, CIGAR, starts and scoring."""
    theirs, ours = (packed(each, alphabet=alphabet) for each in sequences)
    scores, comparison = comparing(theirs, ours, options, is_masked=bool(options.masking))
    anchor = np.array([(MARGIN + anchors[0], MARGIN + anchors[1], 1)], dtype_of(Block))
    with device.batch():
        found, _ = extend_anchors(device, comparison, anchor, limits)
    table, codes = scores.matrix.table.tolist(), alphabet.codes.tolist()
    starts = [int(found.blocks[0][name]) - MARGIN for name in ("reference", "query")]
    return (
        found.summaries["score"][0],
        next(found.cigars()),
        starts,
        lambda a, b: table[codes[ord(a)]][codes[ord(b)]],
    )


def pruned_best(theirs, ours, score, gap_open, gap_extend, drop):
    """Gotoh, dropping each cell that is too far below the best with no more letters of either."""
    cells, peaks = {}, defaultdict(int)
    deleting, inserting = defaultdict(lambda: IMPOSSIBLE), defaultdict(lambda: IMPOSSIBLE)
    for j in range(len(ours) + 1):
        for i in range(len(theirs) + 1):
            up, left = (i - 1, j), (i, j - 1)
            deleting[i, j] = max(deleting[up], cells.get(up, IMPOSSIBLE) - gap_open) - gap_extend
            inserting[i, j] = (
                max(inserting[left], cells.get(left, IMPOSSIBLE) - gap_open) - gap_extend
            )
            pair = score(theirs[i - 1], ours[j - 1]) if i and j else 0
            paired = cells.get((i - 1, j - 1), IMPOSSIBLE) + pair if i or j else 0
            total = max(paired, deleting[i, j], inserting[i, j])
            peaks[i, j] = max(total, peaks[up], peaks[left])
            if total >= peaks[i, j] - drop:
                cells[i, j] = total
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
        (PROTEIN, AMINO_ACIDS + "XB*", (11, 1, 4, 3))
        if is_protein
        else (DNA, "ACGTACGTN", (1, 2, 2, 1))
    )
    sequences, anchors, sides = around_anchor(Random(seed), letters)
    options = AlignOptions(**dict(zip(COSTS, costs, strict=True)), drop=5000)
    total, cigar, starts, score = extended(device, sequences, anchors, options, alphabet)
    assert total == score("C", "C") + sum(
        max(gotoh(*side, score, costs).values()) for side in sides
    )
    theirs, ours = (each[start:] for each, start in zip(sequences, starts, strict=True))
    assert score_cigar(theirs, ours, cigar, score, costs)[0] == total


@given(SEEDS, st.integers(0, 14))
def test_the_drop_prunes_as_stated(device, seed, drop):
    sequences, anchors, sides = around_anchor(Random(seed), "ACGT")
    total, _, _, score = extended(device, sequences, anchors, AlignOptions(gap_open=2, drop=drop))
    assert total == 1 + sum(pruned_best(*side, score, 2, 1, drop) for side in sides)


@given(SEEDS, st.integers(5, 60))
def test_the_two_sequences_are_treated_alike(device, seed, drop):
    generator = Random(seed)
    unit, options = (
        generator.letters(generator.randint(2, 40)),
        AlignOptions(match=3, drop=drop, mismatch=5),
    )
    ends = generator.letters(20), generator.letters(60)
    pair = [
        "C" + generator.mutated((unit * generator.randint(2, 6)).join(ends), 0.08) for _ in "ab"
    ]
    assert len({extended(device, each, (0, 0), options)[0] for each in (pair, pair[::-1])}) == 1


def test_short_legs_find_the_same_long_alignment(device):
    """It needs several launches for its blocks too."""
    generator = Random(0)
    theirs = generator.letters(9000)
    sequences = "C" + theirs, "C" + generator.mutated(theirs, 0.05, 0.02)
    arguments = device, sequences, (0, 0), AlignOptions(drop=40)
    whole = extended(*arguments)
    assert whole[0] > 5000
    assert whole[1].count("M") > 2 * FIRST_BLOCKS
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


@FEWER
@given(SEEDS)
def test_an_overlap_is_the_best_path_to_an_end(device, seed):
    sequences, anchors, sides = around_anchor(Random(seed), "ACGT")
    options = AlignOptions(gap_open=2, drop=5000, overlap=1)
    total, _, _, score = extended(device, sequences, anchors, options)

    def best(theirs, ours):
        paired = gotoh(theirs, ours, score, (2, 1, 2, 1))
        return max(x for (i, j), x in paired.items() if i == len(theirs) or j == len(ours))

    assert total == 1 + sum(itertools.starmap(best, sides))


@FEWER
@given(SEEDS)
def test_masks_can_hold_in_gapped_extension(device, seed):
    generator = Random(seed)
    sequences = [
        "C" + "".join(generator.choice([x, x, x, x, x.lower()]) for x in each)
        for each in related(generator, "ACGT", 80)
    ]
    options = AlignOptions(gap_open=2, drop=5000, masking=3)

    def score(a, b):
        return -1 if a.upper() != b.upper() else (a + b).isupper()

    expected = max(gotoh(*(each[1:] for each in sequences), score, (2, 1, 2, 1)).values())
    assert extended(device, sequences, (0, 0), options)[0] == 1 + expected


@FEWER
@given(SEEDS, st.sampled_from([0, 6, 15]))
def test_frameshifts_equal_the_plain_recurrence(device, seed, cost):
    generator = Random(seed)
    genes = [generator.letters(3 * generator.randint(1, 45)) for _ in range(2)]
    proteins, sides = list(map(translate, genes)), [generator.mutated(x, 0.05, 0.03) for x in genes]
    theirs, bases = packed("W".join(proteins), alphabet=PROTEIN), "TGG".join(sides)
    ours = queries_of([bases], Preparation(DNA, 2, genetic_code=1)).sequences
    scores, _ = comparing(theirs, ours, AlignOptions(frameshift=cost, gap_open=5, drop=5000))
    anchor = np.array([(MARGIN + len(proteins[0]), MARGIN + len(sides[0]), 1)], dtype_of(Block))
    with device.batch():
        found, _ = extend_anchors(device, comparison_of(scores, theirs, ours, stride=3), anchor)
    table, codes = scores.matrix.table.tolist(), PROTEIN.codes.tolist()

    def best(protein, after, direction):
        def score(a, codon):
            return table[codes[ord(a)]][codes[ord(translate(codon[::direction]))]]

        return frameshifted_best(protein[::direction], after[::direction], score, (5, 2), cost)

    expected = best(proteins[0], sides[0] + "T", -1) + best(proteins[1], "G" + sides[1], 1)
    assert found.summaries["score"][0] == table[codes[ord("W")]][codes[ord("W")]] + expected
    assert cost or not re.search(r"[/\\]", next(found.cigars()))

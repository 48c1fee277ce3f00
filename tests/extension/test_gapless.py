"""Gapless extension: of reads, in the screen for long queries, and along their diagonals."""

import itertools
import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpuseeds import AlignOptions
from gpuseeds.alignment.gapless import screen
from gpuseeds.sequences.alphabets import DNA, PROTEIN
from gpuseeds_kernels.alignment.segments import extend_diagonals
from gpuseeds_kernels.alignment.state import Segment
from gpuseeds_kernels.extension.gapless import Diagonal
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language import Int64
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sequences.text import MARGIN
from tests.extension.gapless_probe import probe_gapless
from tests.harness import comparing, packed
from tests.oracles import x_drop
from tests.simulation import AMINO_ACIDS, Random

SEEDS = st.integers(0, 1 << 32)


@given(SEEDS, st.integers(1, 140), st.integers(0, 20))
def test_a_reads_extensions_and_longest_run(device, seed, length, drop):
    generator = Random(seed)
    theirs = generator.letters(length, "ACGT" * 9 + "N")
    ours = generator.mutated(theirs, generator.choice([0.02, 0.2]), 0, "ACGTN")
    conversion = max(seed % 4 - 1, 0)
    scores = [
        -1 if "N" in (a, b) else 2 if a == b or a + b == ("", "CT", "GA")[conversion] else -4
        for a, b in zip(theirs, ours, strict=True)
    ]
    texts = (packed(each).reference.text for each in ("ACG" + theirs, ours))
    with device.batch():
        diagonal = device.upload(Diagonal(*texts, MARGIN + 3, MARGIN, False, conversion))
        out = device.empty(8 * length, Int64)
        device.launch(
            probe_gapless, length, diagonal, Scoring(2, 4, 1, 0, 0, 0, 0), length, drop, out
        )
        rows = device.download(out).reshape(-1, 8).tolist()
    runs = re.compile("=+")
    for at, row in enumerate(rows):
        assert tuple(row[:6]) == (*x_drop(scores[:at][::-1], drop), *x_drop(scores[at:], drop))
        found = runs.finditer("".join("x="[score > 0] for score in scores), at)
        longest = max(found, key=lambda run: len(run[0]), default=None)
        assert tuple(row[6:]) == longest.span() if longest else row[6] == row[7]


class Pair:
    """Two sequences that are alike in patches, and hits on and off their main diagonal."""

    def __init__(self, seed, is_protein, drop, least):
        generator, letters = Random(seed), AMINO_ACIDS if is_protein else "ACGT"
        patches = [generator.letters(generator.randint(5, 60), letters) for _ in range(12)]
        self.theirs = "".join(patches)
        self.ours = "".join(
            generator.mutated(each, generator.choice([0.1, 0.5, 0.9]), 0, letters)
            for each in patches
        )
        self.alphabet = PROTEIN if is_protein else DNA
        theirs, ours = (packed(each, alphabet=self.alphabet) for each in (self.theirs, self.ours))
        options = AlignOptions(gapless_drop=drop, drop=drop, gapless_score=least)
        scores, self.comparison = comparing(theirs, ours, options)
        self.table = scores.matrix.table.tolist()
        starts = generator.choices(range(len(self.ours)), k=generator.choice([5, 150]))
        self.hits = [
            (generator.choice([at, generator.randrange(len(self.ours))]), at)
            for at in sorted(starts)
        ]

    def records(self):
        return np.array(
            [(MARGIN + there, MARGIN + here, True) for there, here in self.hits], dtype_of(Hit)
        )

    def scores(self, theirs, ours):
        codes = self.alphabet.codes.tolist()
        return [
            self.table[codes[ord(a)]][codes[ord(b)]] for a, b in zip(theirs, ours, strict=False)
        ]

    def sides(self, there, here):
        left = self.scores(self.theirs[:there][::-1], self.ours[:here][::-1])
        return left, self.scores(self.theirs[there:], self.ours[here:])


@given(SEEDS, st.booleans(), st.integers(0, 15), st.integers(1, 40))
def test_the_screen_keeps_every_good_hit_and_none_that_is_hopeless(
    device, seed, is_protein, drop, least
):
    pair = Pair(seed, is_protein, drop, least)
    with device.batch():
        hits = device.upload(pair.records())
        screen(device, device.upload(pair.comparison), hits)
        kept = device.download(hits)["is_kept"].tolist()
    for hit, is_kept in zip(pair.hits, kept, strict=True):
        sides = pair.sides(*hit)
        assert is_kept or sum(x_drop(side, drop)[0] for side in sides) < least
        # Near an end, the screen may read on into the margin.
        if (
            all(x_drop(side, 10**6)[0] - sum(side[:96]) > drop + 64 for side in sides)
            and min(map(len, sides)) > 96
        ):
            assert not is_kept or sum(x_drop(side, 10**6)[0] for side in sides) >= least


@given(SEEDS, st.booleans(), st.integers(0, 15), st.integers(1, 40))
def test_segments_are_the_optimal_extensions_of_uncovered_hits(
    device, seed, is_protein, drop, least
):
    pair = Pair(seed, is_protein, drop, least)
    pair.hits.sort(key=lambda hit: (hit[0] - hit[1], hit[1]))
    expected = []
    for there, here in pair.hits:
        left, right = pair.sides(there, here)
        before, after = x_drop(left, drop)[1], x_drop(right, drop)[1]
        sums = [0, *itertools.accumulate(left[:before][::-1] + right[:after])]
        fall = max(max(sums[: i + 1]) - each for i, each in enumerate(sums))
        is_covered = (
            expected and expected[-1][0] == there - here and expected[-1][3] > MARGIN + here
        )
        if (
            sums[-1] >= least
            and not is_covered
            and min(sums[1:]) > 0
            and max(sums[:-1]) < sums[-1]
            and fall <= drop
        ):
            expected.append((there - here, sums[-1], MARGIN + here - before, MARGIN + here + after))
    with device.batch():
        segments = device.empty(len(pair.hits), Segment)
        device.launch(
            extend_diagonals,
            len(segments),
            *device.upload((pair.comparison, pair.records())),
            segments,
        )
        found = [each for each in device.download(segments).tolist() if each[1]]
    assert [each[:4] for each in found] == expected
    for diagonal, _, begin, end, *anchor in found:
        pairs = zip(
            pair.theirs[begin - MARGIN + diagonal :],
            pair.ours[begin - MARGIN : end - MARGIN],
            strict=False,
        )
        runs = re.finditer("=+", "".join("x="[a == b] for a, b in pairs))
        if longest := max(runs, key=lambda run: len(run[0]), default=None):
            assert [begin + longest.start(), begin + longest.end()] == anchor


def segment_scores(device, theirs, ours, at, **options):
    """From one hit on the main diagonal, through the screen, with lower case masked."""
    theirs, ours = packed(theirs), packed(ours)
    _, comparison = comparing(theirs, ours, AlignOptions(**options), is_masked=True)
    hit = np.array([(MARGIN + at, MARGIN + at, True)], dtype_of(Hit))
    with device.batch():
        (comparison, hit), segment = device.upload((comparison, hit)), device.empty(1, Segment)
        screen(device, comparison, hit)
        device.launch(extend_diagonals, 1, comparison, hit, segment)
        hit, segment = device.download((hit, segment))
    return int(hit["is_kept"][0]), int(segment["score"][0])


def test_a_fall_of_just_the_drop_passes_the_screen(device):
    sequences = "C" * 130, "G" * 40 + "C" * 26 + "G" * 6 + "C" * 58
    results = [
        segment_scores(device, *sequences, 40, gapless_drop=drop, gapless_score=40)
        for drop in (5, 6)
    ]
    assert results == [(0, 0), (1, 78)]


def test_masked_letters_add_nothing_to_the_first_extension(device):
    sequences = "C" * 40, "c" * 10 + "C" * 20 + "c" * 10
    scores = [segment_scores(device, *sequences, 20, gapless_score=least)[1] for least in (20, 21)]
    assert scores == [40, 0]

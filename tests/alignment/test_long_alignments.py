"""Long gaps, and alignments as long as chromosomes."""

import numpy as np
import pytest

import gpuseeds
from gpuseeds import AlignOptions
from gpuseeds.alignment import gapped, rivals, rounds
from tests.simulation import Random, changed, reverse_complement


def aligned(theirs, ours, seed="NEAR", **options):
    index = gpuseeds.build_index({"r": theirs}, preset="genome", seeds=[seed])
    return list(gpuseeds.align(index, {"q": ours}, options=AlignOptions(**options), threads=1))


@pytest.fixture
def work(monkeypatch):
    """The query letters of every extension."""
    letters = []

    def counting(*given):
        found, is_open = gapped.extend_anchors(*given)
        letters.extend(np.diff(found.query_ranges, axis=0)[0])
        return found, is_open

    monkeypatch.setattr(rounds, "extend_anchors", counting)
    return letters


@pytest.mark.parametrize("seed", range(4))
def test_one_more_unit_of_a_tandem_repeat_is_one_gap_in_either_sequence(seed):
    generator = Random(seed)
    left, unit, right = (generator.letters(size) for size in (400, 58, 400))
    short, long = (left + unit * copies + right for copies in (3, 4))
    options = {"match": 6, "mismatch": 30, "gap_open": 50, "gap_extend": 1, "min_score": 130}
    for pair in ((short, long), (long, short)):
        assert aligned(*pair, **options)[0].score == 6 * len(short) - 50 - 58


def test_a_tie_between_two_gapless_alignments_is_broken_alike_after_a_swap():
    """Only one of their anchors leaves the gap free to take the changed unit."""
    generator = Random(0)
    left, unit, right = (
        f"{x}{generator.letters(n)}{x}" for x, n in (("A", 398), ("G", 58), ("A", 398))
    )
    short, long = (left + unit * copies + right for copies in (5, 6))
    long = changed(long, [*range(50, 400, 50), 430, *range(800, 1150, 45)])
    options = {"match": 6, "mismatch": 30, "gap_open": 50, "gap_extend": 1, "min_score": 130}
    first, second, *_ = aligned(short, long, **options, stage=1)
    assert first.score == second.score
    assert aligned(short, long, **options)[0].score == aligned(long, short, **options)[0].score


@pytest.mark.parametrize("drop", [1100, 3200, 5000])
@pytest.mark.parametrize("kind", "ID")
def test_a_higher_drop_still_finds_a_long_gap(drop, kind):
    generator = Random(1)
    left, extra, right = (generator.letters(size) for size in (3000, 1000, 3000))
    pair = (left + right, left + extra + right)[:: 1 if kind == "I" else -1]
    options = {"match": 2, "mismatch": 6, "gap_open": 21, "gap_extend": 1, "min_score": 200}
    [found] = aligned(*pair, **options, final_drop=drop, gapless_score=200)
    assert found.score == 2 * 6000 - 1021
    assert f"1000{kind}" in found.cigar


def test_a_drop_that_no_leg_can_honour_gets_a_warning(caplog, monkeypatch):
    monkeypatch.setattr(gapped, "MOST_COLUMNS", gapped.LIMITS.rows)
    generator = Random(2)
    shared = generator.letters(300)
    theirs, ours = (shared + generator.letters(size) for size in (50, 9000))
    [found] = aligned(theirs, ours, mismatch=3, min_score=200, final_drop=20_000, gapless_score=200)
    assert 300 <= found.score < 320
    assert "the X-drop, 20000, allows longer gaps" in caplog.text


@pytest.mark.parametrize("options", [{"split": True}, {"stage": 2}])
def test_inversions_leave_each_part_of_a_chromosome_extended_about_once(work, options):
    generator = Random(3)
    theirs = generator.letters(1_500_000)
    ours = generator.mutated(theirs, 0.01, 0.001)
    for at in (500_000, 1_000_000):
        ours = ours[:at] + reverse_complement(ours[at : at + 2000]) + ours[at + 2000 :]
    found = aligned(theirs, ours, "RY32", **options)
    long = [each for each in found if each.query_end - each.query_start > 490_000]
    assert len(long) == 3
    assert sum(work) < 1.3 * len(ours)


def test_extensions_from_tandem_repeats_do_not_follow_a_long_alignment_to_its_ends(work):
    generator = Random(4)
    parts = [generator.letters(5000) + generator.letters(9) * 12 for _ in range(40)]
    theirs = "".join(parts)
    ours = "".join(generator.mutated(part, 0.02) for part in parts)
    found = aligned(theirs, ours, match=6, mismatch=18, gap_open=21, gap_extend=9, min_score=200)
    assert found[0].query_end - found[0].query_start > len(ours) - 100
    assert len(work) > 40
    assert sum(work) < 3 * len(ours)


@pytest.fixture(scope="module")
def repeated():
    """A chromosome with 40 copies of an element, on both strands, and where each starts."""
    generator = Random(5)
    element = generator.letters(3000)
    copies = [generator.mutated(element, 0.04) for _ in range(40)]
    copies[1::2] = map(reverse_complement, copies[1::2])
    middle = "".join(generator.letters(3000) + each for each in copies)
    letters = generator.letters(40_000) + middle + generator.letters(40_000)
    return letters, range(43_000, 280_000, 6000)


@pytest.mark.parametrize("strand", [str, reverse_complement])
def test_skipping_the_repeats_in_a_chromosome_saves_work_and_changes_nothing(
    work, repeated, strand, monkeypatch
):
    theirs, _ = repeated
    ours = strand(Random(6).mutated(theirs, 0.005, 0.0005))
    found, spared = aligned(theirs, ours, "RY8", split=True), sum(work)
    work.clear()
    monkeypatch.setattr(rivals, "VAST", 2 * len(ours))
    assert aligned(theirs, ours, "RY8", split=True) == found
    assert sum(work) > 2 * spared


@pytest.mark.parametrize("strand", [str, reverse_complement])
@pytest.mark.parametrize("source", [30, 31])
def test_a_converted_repeat_inside_a_chromosome_still_goes_to_its_source(repeated, strand, source):
    theirs, starts = repeated
    copy = theirs[starts[source] :][:3000]
    copy = reverse_complement(copy) if source % 2 else copy
    ours = strand(theirs[: starts[20]] + copy + theirs[starts[20] + 3000 :])
    [*_, shortest] = found = aligned(theirs, ours, "RY8", split=True, final_drop=300)
    assert len(found) == 3
    assert shortest.reference_start == pytest.approx(starts[source], abs=200)
    assert shortest.reference_end == pytest.approx(starts[source] + 3000, abs=200)


def test_a_chromosome_with_two_copies_has_a_doubtful_place():
    letters = Random(7).letters(300_000)
    [found] = aligned(letters + "N" * 100 + letters, letters, "RY32", split=True)
    assert found.mismap == pytest.approx(0.5)

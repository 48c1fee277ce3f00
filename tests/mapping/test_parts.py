"""Reads of which only a part aligns, or parts in several places, and very short ones."""

import re

import pytest

import gpuseeds
from gpuseeds import InsertSize, MapOptions
from tests.mapping.helpers import ADAPTERS, aligned
from tests.oracles import bwa_score, score_cigar
from tests.simulation import Random, changed, reverse_complement
from tests.tools import fasta, write

GENOME = Random(20).letters(200_000)
strands = pytest.mark.parametrize("turn", [str, reverse_complement])


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "a.fa"
    path.write_text(fasta({"a": GENOME}))
    return gpuseeds.build_index(path)


def unlike(letters):
    return changed(letters, range(len(letters)))


@strands
@pytest.mark.parametrize("size", [40, 50, 75])
def test_a_unique_part_is_trusted_whatever_lies_beside_it(plain, turn, size):
    part = GENOME[1000 : 1000 + size]
    [clipped] = aligned(plain, turn(part + Random(size).letters(150 - size)))
    split = aligned(plain, turn(part + GENOME[9000 : 9150 - size]))
    assert clipped.mapq == aligned(plain, part)[0].mapq == 60
    assert [each.mapq >= 40 for each in split] == [True, True]


def test_a_part_in_a_repeat_neither_hides_nor_taints_a_unique_one():
    generator = Random(1)
    unit, unique = generator.letters(100), generator.letters(50)
    contigs = {f"c{i}": unit + generator.letters(40) for i in range(300)} | {"unique": unique}
    repeat, other = aligned(write("a.fa", fasta(contigs)), unit + unique)
    assert (repeat.mapq < 10, other.reference, other.mapq >= 40) == (True, "unique", True)


@strands
@pytest.mark.parametrize(("first", "replaced"), [(55, 40), (35, 45), (70, 40)])
def test_two_parts_on_one_diagonal_both_get_a_record(plain, turn, first, replaced):
    source, second = GENOME[1000:1150], first + replaced
    read = source[:first] + unlike(source[first:second]) + source[second:]
    assert sorted((each.start, each.cigar) for each in aligned(plain, turn(read))) == [
        (1000, f"{first}M{150 - first}S"),
        (1000 + second, f"{second}S{150 - second}M"),
    ]


@strands
@pytest.mark.parametrize("length", [18, 20, 22, 30])
def test_a_guide_maps_with_a_mismatch_anywhere(plain, turn, length):
    starts = range(0, 150 * length, 50)
    reads = [("r", turn(changed(GENOME[at : at + length], [at // 50 % length]))) for at in starts]
    options = MapOptions(min_seed_length=10, min_score=length - 5, clip=20)
    results = gpuseeds.map_reads(plain, reads, options=options)
    assert [[each.start for each in result.alignments] for result in results] == [
        [at] for at in starts
    ]


@strands
@pytest.mark.parametrize("base", "AC")
def test_a_homopolymer_maps_without_confidence(turn, base):
    reference = write("a.fa", fasta({"a": GENOME[:1000] + base * 300 + GENOME[1000:2000]}))
    [result] = aligned(reference, turn(base * 150))
    assert (result.cigar, result.edits, result.mapq) == ("150M", 0, 0)
    assert aligned(reference, "CA"[base == "C"] * 150) == ()


def test_a_short_insert_with_errors_is_not_lost_among_adapter(plain):
    starts, pairs = range(0, 40_000, 1000), []
    for at in starts:
        insert = changed(GENOME[at : at + 46], (11, 23, 34))
        mates = zip((insert, reverse_complement(insert)), ADAPTERS, strict=True)
        pairs.append(("r", *(mate + adapter for mate, adapter in mates)))
    found = [each.alignments for each in gpuseeds.map_reads(plain, pairs)]
    assert (
        sum(bool(each) and each[0].start == at for each, at in zip(found, starts, strict=True)) > 30
    )


@strands
def test_a_rescued_mate_aligns_where_it_scores_most_not_where_its_longest_run_is(plain, turn):
    source = GENOME[5200:5301]
    mate = changed(source, [*range(14, 38, 2), 47, 58, 69, 79, 90])
    mates = (GENOME[5000:5100], reverse_complement(mate))
    mates = mates if turn is str else (reverse_complement(GENOME[5400:5500]), mate)
    options = MapOptions(insert_size=InsertSize(300, 30))
    [result] = gpuseeds.map_reads(plain, [("r", *mates)], options=options)
    assert (result.is_proper, result.mate_alignments[0].cigar) == (True, "37S64M")


@pytest.mark.parametrize("run", [24, 26])
def test_a_gap_that_moves_left_to_the_start_of_an_alignment_is_trimmed(run):
    """A mate is rescued on a run of T, and needs a gap for its last letters. In the run, that gap
    can move so far left that the letters before it no longer pay for it."""
    generator = Random(run)
    genome = generator.letters(300) + "C" + "T" * run + "GCA" + generator.letters(300)
    reference = gpuseeds.build_index(write("a.fa", fasta({"a": genome})))
    mates = [generator.letters(70, "AG") + "T" * size + "GCA" for size in range(19, 30)]
    pairs = [("r", genome[:100], reverse_complement(mate)) for mate in mates]
    for mean in range(320, 340):
        options = MapOptions(insert_size=InsertSize(mean, 30))
        results = gpuseeds.map_reads(reference, pairs, options=options)
        for mate, result in zip(mates, results, strict=True):
            for found in result.mate_alignments:
                clip, cigar = re.fullmatch(r"(\d+)S(.*?)(?:\d+S)?", found.cigar).groups()
                letters = genome[found.start :], mate[int(clip) :]
                assert score_cigar(*letters, cigar, bwa_score, (6, 1, 6, 1))[0] == found.score
                assert not re.match(r"([1-6]M\d+[DI])|\d+[DI]", cigar)

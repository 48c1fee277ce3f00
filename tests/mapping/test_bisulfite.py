"""Directional bisulfite libraries."""

import re

import pysam
import pytest

import gpuseeds
from gpuseeds import MapOptions
from tests.mapping.helpers import aligned
from tests.simulation import Random, is_at_origin, reverse_complement
from tests.tools import fasta, records, run, write

BISULFITE = MapOptions(bisulfite=True)


def converted(generator, letters, change):
    return "".join(
        change[1] if each == change[0] and generator.random() < 0.9 else each for each in letters
    )


def test_pairs_map_to_their_origin_with_their_own_bases_and_their_strand(world):
    generator = Random(3)
    pairs = [
        (name, converted(generator, first, "CT"), converted(generator, second, "GA"))
        for name, first, second in world.simulate(600, rates=(0.005, 0.02))
    ]
    run("index", "--preset", "bisulfite", world.fasta, "-o", "bs.gsi")
    run("map", "--bisulfite", "bs.gsi", *world.write_pairs("converted", pairs), "-o", "out.bam")
    found = [each for each in records("out.bam") if not each.is_supplementary]
    assert [each.get_forward_sequence() for each in found] == [
        read for pair in pairs for read in pair[1:]
    ]
    sure = [each for each in found if each.mapq >= 20]
    assert len(sure) > 0.93 * len(found)
    assert sum(not is_at_origin(each) for each in sure) <= 2
    for each in sure:
        is_top = each.query_name.split(":")[3] == "0"
        tags = "GA" if each.is_read2 else "CT", "CT" if is_top else "GA", "f" if is_top else "r"
        assert tuple(map(each.get_tag, ("XR", "XG", "YD"))) == tags
    again = write("again.sam", pysam.calmd("out.bam", str(world.fasta)))
    assert [each.get_tag("MD") for each in records(again) if each.is_mapped] == [
        each.get_tag("MD") for each in records("out.bam") if each.is_mapped
    ]


@pytest.mark.parametrize("is_reverse", [False, True])
@pytest.mark.parametrize("gap", [0, 2])
def test_c_and_t_match_each_other_and_a_and_g_do_not(world, is_reverse, gap):
    letters = world.unique(3, 150)[0]
    letters = reverse_complement(letters) if is_reverse else letters
    letters = letters[:100] + letters[100 + gap :]
    at = letters.index("G", 120)
    reads = (
        letters.replace("T", "C"),
        letters.replace("C", "T"),
        f"{letters[:at]}A{letters[at + 1 :]}",
    )
    scores = [aligned(world.fasta, each, bisulfite=True)[0].score for each in reads]
    best = 150 - gap - (6 + gap) * (gap > 0)
    assert scores == [best, best, best - 5]


@pytest.mark.parametrize("mates", [1, 2])
def test_places_and_qualities_do_not_depend_on_methylation(mates):
    """The copies of a repeat have lost different CpGs."""
    generator = Random(4)
    unit = "CG".join(generator.letters(30) for _ in range(12))
    copies = [
        re.sub("CG", lambda _: generator.choice(["CG"] * 6 + ["TG", "CA"]), unit) for _ in range(8)
    ]
    reference = write("a.fa", fasta({f"c{i}": each for i, each in enumerate(copies)}))
    fragments = [each[at : at + 200] for each in copies for at in range(0, 150, 30)]
    fragments += map(reverse_complement, fragments[:])

    def places(lost):
        strands = (re.sub(lost, "T", each) for each in fragments)
        reads = [("r", *(each[:80], reverse_complement(each)[:80])[:mates]) for each in strands]
        results = gpuseeds.map_reads(reference, reads, options=BISULFITE)
        found = (part for each in results for part in each.alignments + each.mate_alignments)
        return [(each.reference, each.start, each.mapq) for each in found]

    assert places("C(?!G)") == places("C")
    assert len({quality for *_, quality in places("C")}) > 1


def test_a_mate_with_no_seed_is_rescued(world):
    fragment = world.unique(5, 300)[0].replace("C", "T")
    spoilt = "".join(
        "G" if i % 18 == 9 and each != "G" else "A" if i % 18 == 9 else each
        for i, each in enumerate(fragment[-100:])
    )
    options = MapOptions(bisulfite=True, insert_size=gpuseeds.InsertSize(300))
    [pair] = gpuseeds.map_reads(
        world.fasta, [("r", fragment[:100], reverse_complement(spoilt))], options=options
    )
    assert (pair.is_proper, pair.mate_alignments[0].cigar) == (True, "100M")


def test_each_kind_of_index_is_refused_for_the_other_kind_of_reads(world):
    with pytest.raises(gpuseeds.IndexFileError, match="--preset bisulfite"):
        gpuseeds.map_reads(world.index, [], options=BISULFITE)
    with pytest.raises(gpuseeds.IndexFileError, match="give --bisulfite"):
        gpuseeds.map_reads(gpuseeds.build_index(world.fasta, preset="bisulfite"), [])

"""With --split, SAM and PAF have one record for a read's collinear parts."""

from pathlib import Path

import pytest

import gpuseeds
from gpuseeds import AlignOptions
from tests.maf import read_maf
from tests.simulation import Random, reverse_complement
from tests.tools import fasta, peer, records, write

DICE = Random(1)
REFERENCE = DICE.letters(20_000) + "CAG" * 20 + DICE.letters(40_000)
NOVEL = DICE.letters(500)
SCORES = {"match": 6, "mismatch": 18, "gap_open": 21, "gap_extend": 9, "min_score": 300}


def part(begin, end):
    return REFERENCE[begin:end] if begin < end else reverse_complement(REFERENCE[end:begin])


ONE_RECORD = {
    "deletion": ([part(2000, 4000), part(7000, 9000)], "D", 3000),
    "insertion": ([part(2000, 4000), NOVEL, part(4000, 6000)], "I", 500),
    "copy from downstream": ([part(2000, 4000), part(9000, 9300), part(4000, 6000)], "I", 300),
    "copy from upstream": ([part(52_000, 54_000), part(900, 600), part(54_000, 56_000)], "I", 300),
    "copy longer than a flank": (
        [part(0, 2000), part(50_000, 53_000), part(2000, 4000)],
        "I",
        3000,
    ),
    "doubled target site": ([part(2000, 4015), part(9000, 9300), part(4000, 6000)], "I", 315),
    "tandem duplication": ([part(2000, 4400), part(4000, 6000)], "I", 400),
    "repeat expansion": ([part(18_000, 20_000), "CAG" * 150, part(20_060, 22_000)], "I", 390),
}
SEVERAL_RECORDS = {
    "inversion": [part(2000, 4000), part(4800, 4000), part(4800, 7000)],
    "inversion in a deletion": [part(2000, 4000), part(4400, 4200), part(8000, 10_000)],
    "longer part from elsewhere": [part(2000, 2500), part(50_000, 54_000), part(2500, 3000)],
    "far jump of a short end": [part(2000, 6000), part(50_000, 50_300)],
    "jump back": [part(5000, 7000), part(3000, 6000)],
}


@pytest.fixture(scope="module")
def index():
    return gpuseeds.build_index({"chr": REFERENCE}, preset="near")


def aligned(index, parts, output="out.sam", **options):
    """Both strands of a noisy read."""
    read = Random(2).mutated("".join(parts), 0.02)
    reads = write("reads.fa", fasta({"forward": read, "reverse": reverse_complement(read)}))
    options = AlignOptions(**SCORES, split=True, **options)
    return gpuseeds.align_files(index, reads, output=output, options=options)


@pytest.mark.parametrize("event", ONE_RECORD)
def test_a_long_gap_is_in_the_cigar(index, event):
    parts, kind, size = ONE_RECORD[event]
    assert aligned(index, parts).found == 2
    found = records("out.sam")
    assert [(x.flag, x.mapping_quality) for x in found] == [(0, 60), (16, 60)]
    for record in found:
        [(code, length)] = [x for x in record.cigartuples if x[0] and x[1] > 20]
        assert ("MID"[code], length) == (kind, pytest.approx(size, abs=3))
    recomputed = peer("samtools", "calmd", "out.sam", write("ref.fa", fasta({"chr": REFERENCE})))
    assert [x.get_tag("NM") for x in records(write("md.sam", recomputed))] == [
        x.get_tag("NM") for x in found
    ]
    assert all(x.get_tag("NM") < size + 0.03 * x.query_length for x in found)


@pytest.mark.parametrize("event", SEVERAL_RECORDS)
def test_other_rearrangements_stay_split(index, event):
    aligned(index, parts := SEVERAL_RECORDS[event])
    assert len(records("out.sam")) == 2 * len(parts)


def test_paf_joins_as_sam_does_and_maf_keeps_the_parts(index):
    parts = [*ONE_RECORD["copy from downstream"][0], part(6500, 8000)]
    for output in ("out.sam", "out.paf", "out.maf"):
        aligned(index, parts, output)
    cigars = [x.rpartition("cg:Z:")[2] for x in Path("out.paf").read_text().splitlines()]
    assert cigars == [x.cigarstring for x in records("out.sam")]
    assert len(read_maf(Path("out.maf").read_text())) == 2 * len(parts)


def test_one_to_one_alignments_are_not_joined(index):
    reads = write("reads.fa", fasta({"read": "".join(ONE_RECORD["deletion"][0])}))
    options = AlignOptions(**SCORES, one_to_one=True)
    assert gpuseeds.align_files(index, reads, output="out.paf", options=options).found == 2

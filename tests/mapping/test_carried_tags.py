"""Tags with a value for each base follow the record's bases."""

import pysam
import pytest

import gpuseeds
from tests.simulation import reverse_complement
from tests.tools import records, write

QUALITIES = "".join(chr(73 - i // 3) for i in range(100))
CYCLES = ",".join(str(7 * i - 20) for i in range(100))


@pytest.fixture
def reads(world):
    first, second = world.unique(1)[0], world.unique(5)[0]
    letters = first, reverse_complement(second), first[:60] + reverse_complement(second[:40])
    tags = f"OQ:Z:{QUALITIES}\tcd:B:s,{CYCLES}\tt0:Z:short\tMM:Z:C+m;\tDT:Z:LB"
    return write(
        "r.fq",
        "".join(f"@r{i} {tags}\tac:Z:{x}\n{x}\n+\n{QUALITIES}\n" for i, x in enumerate(letters)),
    )


def check(path):
    found = records(path)
    assert sorted(each.flag & ~1024 for each in found) == [0, 0, 16, 2064]
    for each in found:
        cycles = [7 * i - 20 for i in range(100 - each.query_length, 100)]
        assert list(each.get_tag("cd")) == cycles[:: -1 if each.is_reverse else 1]
        assert (each.get_tag("OQ"), each.get_tag("ac")) == (each.qual, each.seq)
        assert (each.get_tag("t0"), each.has_tag("MM")) == ("short", not each.is_supplementary)
    return found


@pytest.mark.parametrize("name", ["out.sam", "out.bam"])
def test_from_comments(world, reads, name):
    gpuseeds.map_files(world.index, reads, output=name, sam=gpuseeds.SamOptions(comments=True))
    assert all(each.has_tag("DT") for each in check(name))


def test_from_unaligned_bam_and_from_that_result_again(world, reads):
    pysam.fqimport("-T", "*", "-0", str(reads), "-o", "r.bam")
    gpuseeds.map_files(world.index, "r.bam", output="once.bam")
    check("once.bam")
    marked = gpuseeds.SamOptions(mark_duplicates=True)
    gpuseeds.map_files(world.index, "once.bam", output="twice.bam", sam=marked)
    assert not any(each.has_tag("DT") for each in check("twice.bam"))

"""Each lane's read group follows the sheet, and the reads' names."""

import pysam
import pytest

import gpuseeds
from gpuseeds import SamOptions
from tests.tools import fastq, records, write

MARKED = SamOptions(mark_duplicates=True)


@pytest.fixture(autouse=True)
def _lanes(world):
    for lane in "123":
        write(f"{lane}.fq", fastq([(f"M:1:HX-7:{lane}:1101:5:6 1:N:0:ACGT", world.unique(0)[0])]))
        pysam.fqimport("-r", "ID:A", "-r", "SM:sample", "-0", f"{lane}.fq", "-o", f"{lane}.bam")


def groups_after(world, sheet, sam=MARKED):
    results = gpuseeds.map_batch(world.index, write("s.csv", sheet), "out", sam=sam)
    assert {each.status for each in results} == {"done"}
    with pysam.AlignmentFile("out/s.bam") as file:
        return [tuple(map(each.get, ("LB", "PU", "PL"))) for each in file.header["RG"]]


def test_libraries_are_marked_apart(world):
    rows = "s,1.fq,prep\\tA,,NovaSeq 6000\ns,2.fq,prep B,unit,dnbseq\ns,3.bam,prep B,,\n"
    sheet = "sample,fastq_1,Library,PLATFORM_UNIT,platform\n" + rows
    assert groups_after(world, sheet) == [
        ("prep\\tA", "HX-7.1", "ILLUMINA"),
        ("prep B", "unit", "DNBSEQ"),
        ("prep B", None, None),
    ]
    assert [each.is_duplicate for each in records("out/s.bam")] == [False, False, True]
    groups_after(world, sheet.replace("3.bam,prep B", "3.bam,prep C"))
    assert not any(each.is_duplicate for each in records("out/s.bam"))


def test_a_given_field_wins_with_a_warning(world, caplog):
    sam = SamOptions(read_group="@RG\tID:x\tLB:given\tPU:too")
    assert groups_after(world, "sample,fastq_1,library\ns,1.fq,a\n", sam) == [
        ("given", "too", "ILLUMINA")
    ]
    assert "the LB that -R gives replaces" in caplog.text


def test_a_cell_cannot_break_the_header(world):
    with pytest.raises(gpuseeds.InputError, match="row 2: its LB holds a tab"):
        groups_after(world, 'sample,fastq_1,library\ns,1.fq,"a\tSM:b"\n')


def test_samples_that_callers_would_pool_get_a_warning(world, caplog):
    groups_after(world, "sample,fastq_1\ns,1.bam\nt,2.bam\nu,3.fq\n")
    assert "the read groups of s, t all have SM:sample" in caplog.text

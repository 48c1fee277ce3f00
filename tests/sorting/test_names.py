"""Marking goes by what names and strands tell of a molecule."""

import pytest

import gpuseeds
from gpuseeds import SamOptions
from tests.simulation import Random, reverse_complement
from tests.tools import fastq, peer, records, write

UMIS = SamOptions(mark_duplicates=True, umi_in_name=True)


def pairs_at(world, named_places):
    source = world.unique(2, 1000)[0]
    pairs = [
        (name, source[at : at + 100], reverse_complement(source[at + 150 : at + 250]))
        for name, at in named_places
    ]
    return world.write_pairs("named", pairs)


@pytest.mark.parametrize(
    ("name", "umi"),
    [
        ("M:1:FC:1:1101:5:6:ACGTN", "ACGTN"),
        ("M:1:FC:1:1101:5:6:rACGT+TTGG", "ACGT-TTGG"),
        ("SRR1.1_ACGTAC", "ACGTAC"),
        ("M:1:FC:1:1101:5:6:UMI_ACG_TTG", "ACG-TTG"),
        ("CAT_A_ACGT", "ACGT"),
    ],
)
def test_the_umi_goes_to_rx_in_place_of_any_other(world, name, umi):
    reads = write("r.fq", fastq([(f"{name} RX:Z:old", world.unique(0)[0])]))
    gpuseeds.map_files(
        world.index, reads, output="o.sam", sam=SamOptions(umi_in_name=True, comments=True)
    )
    [record] = records("o.sam")
    assert (record.qname, [x for x in record.get_tags() if x[0] == "RX"]) == (name, [("RX", umi)])


def test_a_name_without_a_umi_is_an_error(world):
    with pytest.raises(
        gpuseeds.InputError, match=r"record 2 \(ACGT\): its name does not end in a UMI"
    ):
        gpuseeds.map_files(
            world.index, *pairs_at(world, [("a_ACGT", 0), ("ACGT", 0)]), output="o.bam", sam=UMIS
        )


def test_duplicates_are_those_of_samtools_and_unused_umis_get_a_hint(world, caplog):
    generator = Random(15)
    umis = [generator.letters(8) for _ in range(60)]
    names = [f"M:1:FC:1:1101:{300 * i}:7:{generator.choice(umis)}" for i in range(400)]
    paths = pairs_at(world, [(name, 50 * generator.randrange(4)) for name in names])
    gpuseeds.map_files(
        world.index, *paths, output="plain.bam", sam=SamOptions(mark_duplicates=True)
    )
    assert "--umi-in-name" in caplog.text
    caplog.clear()
    gpuseeds.map_files(world.index, *paths, output="ours.bam", sam=UMIS)
    assert not caplog.text
    gpuseeds.map_files(world.index, *paths, output="in.bam", sam=SamOptions(umi_in_name=True))
    peer("samtools", "fixmate", "-m", "in.bam", "fixed.bam")
    peer("samtools", "sort", "fixed.bam", "-o", "sorted.bam")
    peer("samtools", "markdup", "--barcode-tag", "RX", "sorted.bam", "theirs.bam")
    ours, theirs = (
        sorted((each.pos, each.qname[-8:]) for each in records(name) if each.is_duplicate)
        for name in ("ours.bam", "theirs.bam")
    )
    assert ours == theirs != []


@pytest.mark.parametrize(
    ("form", "optical", "is_warned"),
    [
        ("M:1:FC:1:1101:{}:5000", 4, False),
        ("M:1:FC:1:1101:{}:5000:ACGT+TTGG", 4, False),
        ("M:1:1101:{}:5000:UMI_ACGT", 4, False),
        ("M:1:FC:1:1101:{}:5000_ACGT", 4, False),
        ("V350000001L1C001R002{:07}", 4, True),
        ("SRR1.{}", 0, True),
    ],
)
def test_optical_duplicates_by_every_kind_of_name(world, caplog, form, optical, is_warned):
    places = [(1000 * i + k, 50 * i) for i in range(6) for k in (0, 20 if i < 4 else 500)]
    paths = pairs_at(world, [(form.format(x), at) for x, at in places])
    stats = gpuseeds.map_files(
        world.index, *paths, output="o.bam", sam=SamOptions(mark_duplicates=True)
    )
    [counts] = stats.duplication["libraries"].values()
    assert (counts["pair_duplicates"], counts["optical_duplicates"]) == (6, optical)
    assert ("hold no position" in caplog.text) == is_warned


def test_the_two_strands_of_a_converted_fragment_are_no_duplicates(world):
    top = world.unique(2, 250)[0]
    strands = [each.replace("C", "T") for each in (top, reverse_complement(top))] * 2
    pairs = [
        (f"r{i}", each[:100], reverse_complement(each)[:100]) for i, each in enumerate(strands)
    ]
    options, sam = gpuseeds.MapOptions(bisulfite=True), SamOptions(mark_duplicates=True)
    gpuseeds.map_files(
        world.sequences,
        *world.write_pairs("strands", pairs),
        output="o.bam",
        options=options,
        sam=sam,
    )
    assert {each.qname for each in records("o.bam") if each.is_duplicate} == {"r2", "r3"}

"""Other tools agree with every field that we write."""

import re
from pathlib import Path

import pysam
import pytest

import gpuseeds
from tests.simulation import Random, reverse_complement
from tests.tools import body, fasta, fastq, gpuseeds_in_process, peer, records, run, write

GROUP = gpuseeds.SamOptions(read_group=r"@RG\tID:a\tSM:s\tPL:ILLUMINA\tLB:l")


@pytest.fixture(scope="module")
def awkward(world):
    """Pairs over Ns, off contigs' ends, chimeric, half mapped, duplicated, and read through."""
    generator, (one, two, three, tiny) = Random(6), world.sequences.values()
    junk = generator.letters
    pairs = [each[1:] for each in world.pairs[:300]] + [world.pairs[0][1:]] * 2
    for odd in re.finditer("N+|R", three):
        around = three[odd.start() - 70 : odd.start() + 230]
        pairs += [
            (around[:150], reverse_complement(around[-100:])),
            (reverse_complement(around[:150]), junk(100)),
        ]
    pairs += [
        (junk(30) + tiny[:70], reverse_complement(tiny[-70:] + junk(30))),
        (one[-60:] + two[:60], reverse_complement(two[200:300])),
        (
            world.unique(3, 90)[0] + reverse_complement(three[300:370]),
            reverse_complement(one[5800:5900]),
        ),
        (world.unique(5)[0], reverse_complement(world.unique(5)[0])),
        (world.unique(6)[0], world.unique(6)[0]),
        (world.unique(7, 60)[0] + junk(40), reverse_complement(world.unique(7, 60)[0]) + junk(40)),
        (junk(100), junk(100)),
    ]
    return world.write_pairs("awkward", [(f"r{i}", *pair) for i, pair in enumerate(pairs)])


@pytest.fixture(params=["paired", "single"])
def sam(request, world, awkward):
    gpuseeds.map_files(
        world.index, *awkward[: 1 + (request.param == "paired")], output="out.sam", sam=GROUP
    )
    return "out.sam"


def fields(text, last=None):
    lines = [line.split("\t") for line in text.splitlines() if not line.startswith("@")]
    return [
        (line[:11], sorted(tag for tag in line[11:] if last is None or tag[:2] in last))
        for line in lines
    ]


def test_picard_finds_no_error(world, sam):
    pysam.faidx(str(world.fasta))
    pysam.dict(str(world.fasta), "-o", str(world.fasta.with_suffix(".dict")))
    assert any(each.is_supplementary for each in records(sam))
    # It checks NM only in sorted files. Against the standard and calmd, it lets N match N.
    kept = peer("samtools", "view", "-h", "-e", 'seq !~ "N"', sam)
    peer("samtools", "sort", "-o", "sorted.bam", stdin=kept)
    for arguments in ([sam], ["sorted.bam", "-R", world.fasta, "-IGNORE", "MATE_NOT_FOUND"]):
        assert "No errors found" in peer("PicardCommandLine", "ValidateSamFile", "-I", *arguments)


def test_calmd_changes_nothing(world, sam):
    bare = re.sub(r"\t(NM|MD):\S+", "", Path(sam).read_text())
    assert fields(peer("samtools", "calmd", "-", world.fasta, stdin=bare)) == fields(
        Path(sam).read_text()
    )


def test_fixmate_changes_no_primary_record(sam):
    def primaries(text):
        text = text.replace("\tMC:Z:*", "")  # It adds this for an unmapped mate. Picard objects.
        return [each for each in fields(text, ("MC", "MQ")) if not int(each[0][1]) & 0x900]

    ours = primaries(Path(sam).read_text())
    theirs = primaries(peer("samtools", "fixmate", "-O", "sam", sam, "-"))
    assert ours == theirs


def test_the_reads_come_back_in_order(world, awkward):
    gpuseeds.map_files(world.index, *awkward, output="out.sam")
    peer("samtools", "fastq", "-n", "-1", "1.fq", "-2", "2.fq", "out.sam")
    assert [Path(name).read_text() for name in ("1.fq", "2.fq")] == [
        path.read_text() for path in awkward
    ]


def test_duplicates_are_marked_and_variants_called(world):
    generator, original = Random(7), world.sequences["three"][:2400]
    changed = "A" if original[700] != "A" else "C"
    sample = original[:700] + changed + original[701:1500] + original[1512:]
    starts = [generator.randrange(len(sample) - 300) for _ in range(300)] * 2
    pairs = [
        (f"r{i}", sample[at : at + 100], reverse_complement(sample[at + 200 : at + 300]))
        for i, at in enumerate(starts)
    ]
    gpuseeds.map_files(
        world.index, *world.write_pairs("sample", pairs), output="out.sam", sam=GROUP
    )
    peer("samtools", "fixmate", "-m", "out.sam", "fixed.bam")
    peer("samtools", "sort", "fixed.bam", "-o", "sorted.bam")
    peer("samtools", "markdup", "sorted.bam", "marked.bam")
    assert sum(each.is_duplicate for each in records("marked.bam")) >= 600
    calls = peer(
        "bcftools",
        "call",
        "-mv",
        stdin=peer("bcftools", "mpileup", "-f", world.fasta, "marked.bam"),
    )
    snp, deletion = (line.split("\t") for line in calls.splitlines() if not line.startswith("#"))
    assert (snp[1], snp[4], len(deletion[3]) - len(deletion[4])) == ("701", changed, 12)


def test_alignments_stay_on_their_contigs_and_lengths_sum_to_zero(world, sam):
    results = records(sam)
    for each in (each for each in results if each.is_mapped):
        assert (
            0
            <= each.reference_start
            < each.reference_end
            <= len(world.sequences[each.reference_name])
        )
        assert re.fullmatch(r"(\d+[SH])?\d+M(.*\dM)?(\d+[SH])?", each.cigarstring)
        assert {"NM", "MD", "AS", "XS", "RG"} <= {name for name, _ in each.get_tags()}
    primaries = [each for each in results if each.is_paired and not each.is_supplementary]
    assert all(
        a.template_length == -b.template_length
        for a, b in zip(primaries[::2], primaries[1::2], strict=True)
    )


@pytest.mark.parametrize("name", ["out.bam", "out.cram", "out.sam.gz"])
def test_the_extension_picks_the_format(world, name):
    gpuseeds.map_files(world.fasta, *world.files, output=name)
    with pysam.AlignmentFile(name, reference_filename=str(world.fasta)) as file:
        assert (file.is_bam, file.is_cram) == (name.endswith("bam"), name.endswith("cram"))
        text = "\n".join(each.to_string() for each in file)
    assert [each[0] for each in fields(text)] == [each[0] for each in fields(world.sam.read_text())]


@pytest.mark.parametrize("name", ["out.bam", "out.cram"])
def test_sorted_output_is_indexed(world, name):
    gpuseeds.map_files(world.fasta, *world.files, output=name, sam=gpuseeds.SamOptions(sort=True))
    with pysam.AlignmentFile(name, reference_filename=str(world.fasta)) as file:
        assert file.header["HD"]["SO"] == "coordinate"
        starts = [each.reference_start for each in file.fetch("two")]
    assert starts == sorted(
        each.reference_start for each in records(world.sam) if each.reference_name == "two"
    )


@pytest.mark.parametrize("name", ["out.bam", "out.cram", "out.sam.gz"])
@pytest.mark.parametrize("sort", [False, True])
def test_a_higher_level_compresses_more(world, name, sort):
    sizes = []
    for level in (0, 9):
        sam = gpuseeds.SamOptions(compression=level, sort=sort)
        gpuseeds.map_files(world.fasta, *world.files, output=name, sam=sam)
        sizes.append(Path(name).stat().st_size)
    assert sizes[0] > 1.2 * sizes[1]


def test_cram_says_when_the_fasta_is_uneven(world):
    reference = write("uneven.fa", ">a\nACGT\nACGTACGTAC\nAC\n")
    with pytest.raises(gpuseeds.OutputError, match=r"cram: CRAM needs .* lines of one length$"):
        gpuseeds.map_files(reference, *world.files, output="out.cram")


def test_cram_says_when_the_fasta_is_gone(world):
    gpuseeds.build_index(write("gone.fa", fasta(world.sequences)), "gone.gsi")
    Path("gone.fa").unlink()
    with pytest.raises(gpuseeds.OutputError, match="CRAM needs the reference in one FASTA"):
        gpuseeds.map_files("gone.gsi", *world.files, output="out.cram")


def test_users_text_cannot_break_the_header(world):
    reads = write("a\tb\n@CO.fq", fastq([("r", world.unique(0)[0])]))
    for name, group in (("real.sam", "@RG\tID:x y\tSM:é"), ("escaped.sam", r"@RG\tID:x y\tSM:é")):
        run("map", world.fasta, reads, "-R", group, "-o", name)
    assert body("real.sam") == body("escaped.sam")
    with pysam.AlignmentFile("real.sam") as file:
        header = file.header.to_dict()
    assert (list(header), header["RG"]) == (["HD", "SQ", "RG", "PG"], [{"ID": "x y", "SM": "é"}])
    assert list(header["PG"][0]) == ["ID", "PN", "VN", "CL"]
    for group in ("@RG\tSM:s", "ID:x", "@RG\tID:x\n@CO\tb", "@RG\tID:x\tID:y"):
        with pytest.raises(gpuseeds.OptionError, match="read group"):
            gpuseeds.SamOptions(read_group=group)


def test_a_header_from_bwa_is_copied_as_it_is(world):
    lines = ["@RG\tID:a\tSM:s", "@PG\tID:bwa\tCL:bwa mem -R @RG\\tID:a -H @CO\\tx\\n@CO\\ty r.fq"]
    header = write("header.sam", "\n".join(lines))
    gpuseeds_in_process("mem", world.fasta, world.files[0], "-H", header, "-o", "out.sam")
    assert set(lines) < set(Path("out.sam").read_text().splitlines())


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize(
    ("settings", "is_warned"),
    [
        ({}, True),
        ({"header_lines": ["@RG\tID:a"]}, True),
        ({"header_lines": ["@RG\tID:a", "@RG\tID:ab"]}, False),
        ({"read_group": "@RG\tID:c"}, False),
    ],
)
def test_read_groups_that_the_header_lacks_get_a_warning(
    world, caplog, is_binary, settings, is_warned
):
    titles = ["none BC:Z:A", "first RG:Z:a", "second BC:Z:A\tRG:Z:ab"]
    reads = write("r.fq", fastq((title, world.unique(0)[0]) for title in titles))
    if is_binary:
        pysam.fqimport("-T", "*", "-0", str(reads), "-o", reads := "r.bam")
    sam = gpuseeds.SamOptions(comments=not is_binary, **settings)
    gpuseeds.map_files(world.index, reads, output="out.bam", sam=sam)
    assert caplog.text.count("a read group that the header lacks") == is_warned

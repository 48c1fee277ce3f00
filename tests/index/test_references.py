"""References and index files as users bring them."""

import gzip
import os
import struct
from pathlib import Path

import numpy as np
import pytest

import gpuseeds
from gpuseeds.index.model import contents_of
from gpuseeds.index.storage import FORMAT_VERSION
from tests.simulation import Random
from tests.tools import body, fasta, fastq, records, run, write


def genbank_style(letters):
    return "\n".join(
        f"{at + 1:>9} " + " ".join(letters[k : k + 10] for k in range(at, at + 60, 10))
        for at in range(0, len(letters), 60)
    )


@pytest.mark.parametrize(
    "change", [str.lower, genbank_style, lambda letters: letters.replace("T", "U")]
)
def test_the_same_records_as_from_a_clean_reference(world, change):
    text = fasta({f"{name}\tcomment": change(letters) for name, letters in world.sequences.items()})
    gpuseeds.map_files(
        write("odd.fa", gzip.compress(text.replace("\n", "\r\n").encode())),
        *world.files,
        output="out.sam",
    )
    assert body("out.sam") == body(world.sam)


def test_n_matches_nothing():
    left, right = Random(0).letters(60), Random(1).letters(60)
    reads = [("gap", "N" * 100), ("across", left + "NNN" + right), ("poly-A", "A" * 100)]
    results = gpuseeds.map_reads(
        write("n.fa", fasta({"a": left + "NNN" + right + "N" * 500})), reads
    )
    assert [[(each.score, each.edits) for each in result.alignments] for result in results] == [
        [],
        [(117, 3)],
        [],
    ]


def test_names_end_at_white_space():
    names = ["HLA-A*01:01 x", "gi|1|ref|\tx", "a=b"]
    index = gpuseeds.build_index(write("a.fa", fasta((name, "ACGT") for name in names)))
    assert (index.names, index.lengths) == (("HLA-A*01:01", "gi|1|ref|", "a=b"), (4, 4, 4))


@pytest.mark.parametrize(
    ("title", "name"),
    [
        *((f"chr1{space}the first".encode(), "chr1") for space in "\u00a0\u2009\u202f\u3000"),
        (b"chr1\xa0the first", "chr1"),
        (" \u00a0chr1\u00a0".encode(), "chr1"),
        ("voilà\u00a0x".encode(), "voilà"),
    ],
)
def test_names_end_at_the_spaces_of_editors_too(title, name):
    assert gpuseeds.build_index(write("a.fa", b">%s\nACGT\n" % title)).names == (name,)


def mapped_to(world, name):
    reference = write("a.fa", fasta({name: world.sequences["tiny"]}))
    reads = write("r.fa", fasta({"r": world.sequences["tiny"]}))
    gpuseeds.map_files(reference, reads, output="out.sam")
    return records("out.sam")[0].reference_name


@pytest.mark.parametrize("name", ["chr(1)", "a[1]", "5'end", "a\\b", "*a", "=a", "é"])
def test_a_name_that_sam_forbids_is_kept_with_a_warning(world, caplog, name):
    assert mapped_to(world, "HLA-A*01:01|a=b;c@d") == "HLA-A*01:01|a=b;c@d"
    assert "forbids" not in caplog.text
    assert mapped_to(world, name) == name
    assert f"forbids (1, such as {name})" in caplog.text


def test_a_name_that_would_break_tags_is_refused(world):
    with pytest.raises(gpuseeds.InputError, match="sequence a,b: SAM allows no comma"):
        mapped_to(world, "a,b")


def test_a_sequence_too_long_for_sam_is_refused_before_indexing(world, monkeypatch):
    monkeypatch.setattr("gpuseeds.formats.header.LONGEST_SEQUENCE", 100_000)
    assert gpuseeds.build_index(world.fasta, preset="near").lengths[0] > 100_000
    monkeypatch.delattr("gpuseeds.index.opening.build_suffix_array")
    with pytest.raises(gpuseeds.InputError, match="sequence one has over 100,000 letters"):
        gpuseeds.build_index(world.fasta)
    with pytest.raises(gpuseeds.InputError, match="sequence one has over 100,000 letters"):
        gpuseeds.align_files(write("a.fa", world.fasta.read_text()), world.fasta, output="out.sam")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nACGT\n>b\nAC\n>a x\nACGT\n", r"record 3 \(a\): sequence 1 has the same name"),
        ("", "no sequence"),
        (">\nACGT\n", "record 1 .*no name"),
        (">p\nMKVLEEFPQILLE\n", "record 1 .*looks like protein"),
        (">a\nACGT!\n", "'!' is not a nucleotide"),
        ("@r\nACGT\n+\nIIII\n", "swapped"),
        ("ACGT" * 20, "bare sequence"),
    ],
)
def test_bad_references(text, message):
    with pytest.raises(gpuseeds.InputError, match=f"bad.fa: .*{message}"):
        gpuseeds.build_index(write("bad.fa", text), "out.gsi")
    assert os.listdir() == ["bad.fa"]


def test_an_empty_sequence_is_skipped(caplog):
    assert gpuseeds.build_index(write("a.fa", ">a\n>b\nACGT\n>c\n\n")).names == ("b",)
    assert "skipping a, which is empty" in caplog.text


def test_alt_contigs_get_a_warning(world, caplog):
    path = write(
        "alt.fa", fasta(world.sequences | {"chr6_GL000250v2_alt": world.sequences["tiny"]})
    )
    gpuseeds.map_files(path, *world.files, output=os.devnull)
    assert "ALT" in caplog.text


def test_a_million_contigs():
    letters = np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(0).integers(0, 4, (10**6, 40))]
    path = write(
        "many.fa", b"".join(b">c%d\n%s\n" % (i, each.tobytes()) for i, each in enumerate(letters))
    )
    gpuseeds.build_index(path, "many.gsi")
    assert os.path.getsize("many.gsi") < 6 * letters.size
    [result] = gpuseeds.map_reads("many.gsi", [("r", letters[987_654].tobytes().decode())])
    assert (result.alignments[0].reference, result.alignments[0].cigar) == ("c987654", "40M")


@pytest.fixture
def saved(world):
    gpuseeds.build_index(write("ref.fa", fasta(world.sequences)), "ref.fa.reads.gsi")
    return Path("ref.fa.reads.gsi")


def later_format(data):
    return data[:8] + struct.pack("<I", FORMAT_VERSION + 1) + data[12:]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-1000], "truncated"),
        (lambda data: b"", "truncated"),
        (later_format, "format version 4"),
        (lambda data: data[:9000] + bytes(9) + data[9009:], "damaged"),
    ],
)
def test_an_unfit_index_is_never_used(world, saved, caplog, damage, message):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(gpuseeds.IndexFileError, match=f"{message}.*run 'gpuseeds index'"):
        gpuseeds.open_index(saved)
    gpuseeds.map_files("ref.fa", *world.files, output="out.sam")
    assert message in caplog.text
    assert body("out.sam") == body(world.sam)


def test_an_index_that_is_older_than_its_fasta(saved, caplog):
    os.utime("ref.fa", (1, 1))
    assert contents_of(gpuseeds.open_index("ref.fa")).path == str(saved)
    write("ref.fa", Path("ref.fa").read_text().replace(">one", ">uno"))
    assert gpuseeds.open_index("ref.fa").names[0] == "uno"
    with pytest.raises(gpuseeds.IndexFileError, match="has changed since"):
        gpuseeds.open_index(saved)


def test_an_index_for_another_job_is_an_error(world, saved):
    gpuseeds.build_index("ref.fa", "genome.gsi", preset="genome")
    assert "not made for mapping" in run("map", "genome.gsi", world.files[0], status=1).stderr
    assert "not built for this" in run("align", saved, "ref.fa", status=1).stderr
    assert (
        "not built for this"
        in run("align", "genome.gsi", "ref.fa", "--seed", "11", status=1).stderr
    )
    assert "does not suit" in run("mems", "genome.gsi", "ref.fa", status=1).stderr


def test_the_file_does_not_depend_on_threads(world, monkeypatch):
    monkeypatch.setattr("gpuseeds.index.building.SHARE", 4096)
    gpuseeds.build_index(world.fasta, "other.gsi", threads=3)
    assert Path("other.gsi").read_bytes() == Path(f"{world.fasta}.reads.gsi").read_bytes()


def test_a_dense_index_takes_six_bytes_a_base(world):
    for preset in ("genome", "near"):
        index = gpuseeds.build_index(world.fasta, "dense.gsi", preset=preset, mask="simple")
        assert os.path.getsize("dense.gsi") <= 6 * sum(index.lengths)


@pytest.mark.parametrize("pattern", ["", "000", "12", "1" * 256, "[AG GT]", "[AZ]", "imai"])
def test_bad_patterns(world, pattern):
    with pytest.raises(gpuseeds.OptionError, match="seed pattern"):
        gpuseeds.build_index(world.fasta, preset="genome", seeds=[pattern])


def test_satellites_duplicates_and_one_letter():
    generator = Random(2)
    copy, unique = generator.letters(300_000), generator.letters(200)
    parts = {
        "satellite": generator.letters(171) * 3000,
        "a": copy,
        "b": copy,
        "flat": "A" * 10**6 + unique + "AC" * 200_000,
    }
    path = write("hard.fa", fasta(parts))
    reads = fastq(
        {
            "satellite": parts["satellite"][5:155],
            "copy": copy[999:1149],
            "flat": "AC" * 75,
            "unique": unique,
        }.items()
    )
    gpuseeds.map_files(path, write("reads.fq", reads * 50), output="out.sam")
    assert [(each.is_mapped, each.mapping_quality) for each in records("out.sam")] == (
        [(True, 0)] * 3 + [(True, 60)]
    ) * 50
    assert len(gpuseeds.build_index(path, preset="near").names) == 4


def test_an_index_of_several_files_guards_each_of_them():
    files = [write(f"{name}.fa", fasta({name: Random(1).letters(300)})) for name in "ab"]
    gpuseeds.build_index(files, "both.gsi", preset="genome")
    with pytest.raises(gpuseeds.OutputError, match="it is also an input"):
        gpuseeds.align_files("both.gsi", "a.fa", output="b.fa")
    write("b.fa", ">b\nACGT\n")
    with pytest.raises(gpuseeds.IndexFileError, match=r"b\.fa has changed"):
        gpuseeds.open_index("both.gsi")

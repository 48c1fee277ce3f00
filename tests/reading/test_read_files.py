"""Files of reads as users bring them."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import sys
import tempfile
import threading
from pathlib import Path

import pysam
import pytest

import gpuseeds
from gpuseeds.files.bgzf import END_OF_FILE
from tests.simulation import Random, reverse_complement
from tests.tools import body, fasta, fastq, records, run, write

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


@pytest.fixture
def clean(world):
    reads = [(name, first) for name, first, _ in world.pairs[:30]]
    return fastq([*reads, ("unknown", reads[0][1][:50] + "N" + reads[0][1][51:])]).encode()


def mapped(world, *contents, **settings):
    paths = [write(f"r{number}.fq", content) for number, content in enumerate(contents, 1)]
    gpuseeds.map_files(world.index, *paths, output="out.sam", **settings)
    return records("out.sam")


def refused(world, message, *contents, **settings):
    with pytest.raises(gpuseeds.InputError, match=message) as caught:
        mapped(world, *contents, **settings)
    assert str(caught.value).isprintable()
    assert sorted(os.listdir()) == [f"r{number + 1}.fq" for number in range(len(contents))]


def by_line(line, change):
    def changed(data):
        lines = data.split(b"\n")
        lines[line::4] = [change(text) if text else text for text in lines[line::4]]
        return b"\n".join(lines)

    return changed


def bgzf(data):
    with tempfile.NamedTemporaryFile() as file:
        with pysam.BGZFile(file.name, "wb") as packed:
            packed.write(data)
        return file.read()


def wrap(text):
    return b"\n".join(text[at : at + 17] for at in range(0, len(text), 17))


def with_widest_window(data):
    """As `zstd --long=31` writes to a pipe."""
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    return packer.compress(data) + packer.flush()


SAME = {
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "CR": lambda data: data.replace(b"\n", b"\r"),
    "no final newline": lambda data: data[:-1],
    "blank lines": lambda data: b"\n\n" + by_line(3, lambda text: text + b"\n \n")(data),
    "byte-order mark": lambda data: codecs.BOM_UTF8 + data,
    "UTF-16": lambda data: data.decode().encode("utf-16"),
    "UTF-16 with no mark": lambda data: data.decode().encode("utf-16-be"),
    "trailing spaces": lambda data: data.replace(b"\n", b" \t\n"),
    "gzip": gzip.compress,
    "concatenated gzip": lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
    "BGZF": bgzf,
    "BGZF, then gzip": lambda data: bgzf(data[:999]) + gzip.compress(data[999:]),
    "padded BGZF": lambda data: bgzf(data) + bytes(512),
    "concatenated BGZF": lambda data: bgzf(data[:999]) + bgzf(data[999:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: zstd.compress(data[:999]) + zstd.compress(data[999:]),
    "zstd --long=31": with_widest_window,
    "no-break space": by_line(0, lambda text: text + "\u00a0lane 1".encode()),
    "no-break space in cp1252": by_line(0, lambda text: text + b"\xa0lane 1"),
    "wrapped": lambda data: re.sub(rb"(?m)^[^@+\n].{40,}$", lambda line: wrap(line[0]), data),
    "title repeated": lambda data: re.sub(rb"(?m)^@(.*)\n(.*)\n\+$", rb"@\1\n\2\n+\1", data),
    "lower case": by_line(1, bytes.lower),
    "U and dots": by_line(1, lambda text: text.replace(b"T", b"U").replace(b"N", b".")),
    "Phred+64": by_line(3, lambda text: bytes(each + 31 for each in text)),
}


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("change", SAME)
def test_the_same_records_as_from_a_clean_file(world, clean, change, threads):
    assert SAME[change](clean) != clean
    assert mapped(world, SAME[change](clean), threads=threads) == mapped(world, clean)


def test_standard_input_and_pipes(world, clean):
    mapped(world, clean)
    run("map", world.fasta, "-", "-o", "piped.sam", input=gzip.compress(clean))
    assert body("piped.sam") == body("out.sam")
    for name, data in (("reference", world.fasta.read_bytes()), ("reads", clean)):
        os.mkfifo(name)
        threading.Thread(target=Path(name).write_bytes, args=(data,), daemon=True).start()
    gpuseeds.map_files("reference", "reads", output="fifo.sam")
    assert body("fifo.sam") == body("out.sam")


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_one_program_may_write_both_pipes(world, order, monkeypatch):
    def feed():
        with open(f"{order[0]}.fq", "w") as one, open(f"{order[1]}.fq", "w") as other:
            for name, *mates in world.pairs * 4:
                one.write(fastq([(name, mates[order[0]])]))
                other.write(fastq([(name, mates[order[1]])]))

    monkeypatch.setattr("gpuseeds.files.streams.AHEAD_BYTES", 1 << 20)
    feed()
    gpuseeds.map_files(world.index, "0.fq", "1.fq", output="files.sam")
    for name in ("0.fq", "1.fq"):
        os.remove(name)
        os.mkfifo(name)
    threading.Thread(target=feed, daemon=True).start()
    gpuseeds.map_files(world.index, "0.fq", "1.fq", output="pipes.sam")
    assert body("pipes.sam") == body("files.sam")


def test_quality_scales(world, clean, caplog):
    old = SAME["Phred+64"](clean)
    mapped(world, old)
    assert "converting Phred+64" in caplog.text
    assert max(mapped(world, old, phred=33)[0].query_qualities) == 71
    assert set(
        mapped(world, by_line(3, lambda text: b"I" * len(text))(clean))[0].query_qualities
    ) == {40}
    consensus = by_line(3, lambda text: b"N" * len(text))(clean)
    assert set(mapped(world, consensus)[0].query_qualities) == {45}
    assert set(
        mapped(world, by_line(3, lambda text: b"~" * len(text))(clean))[0].query_qualities
    ) == {93}
    os.remove("out.sam")
    refused(world, "Solexa", by_line(3, lambda text: b";" + b"h" * (len(text) - 1))(clean))
    refused(world, "record 1 .* too low for Phred.64", clean, phred=64)


def test_iupac_codes_are_kept_and_never_match(world):
    letters, start = world.unique(2)
    letters = letters[:40] + "RYKM" + letters[44:]
    for record in mapped(world, fastq([("a", letters), ("b", reverse_complement(letters))])):
        assert (record.reference_start, record.query_sequence) == (start, letters)
        assert (record.get_tag("NM"), record.get_tag("AS")) == (4, 92)


def test_fasta_reads_have_no_qualities(world):
    [record] = mapped(world, fasta({"r": world.unique(1)[0]}))
    assert (record.is_mapped, record.query_qualities) == (True, None)


@pytest.mark.parametrize("hopeless", ["", "ACGTA", "N" * 100])
def test_a_hopeless_read_sits_with_its_mate(world, hopeless):
    letters, start = world.unique(4)
    first, second = mapped(world, fastq([("r", hopeless)]), fastq([("r", letters)]))
    assert first.is_unmapped
    assert (first.query_sequence or "") == (hopeless)
    assert first.reference_start == start
    assert second.reference_start == start
    assert second.mate_is_unmapped
    assert second.next_reference_start == start


def test_mixed_lengths_up_to_the_limit(world):
    lengths, source = (25, 36, 75, 151, 301, 1000, 3000), world.sequences["three"]
    results = mapped(world, fastq((f"r{n}", source[100 : 100 + n]) for n in lengths))
    assert [(each.reference_start, each.cigarstring) for each in results] == [
        (100, f"{n}M") for n in lengths
    ]
    os.remove("out.sam")
    refused(
        world, "record 1 .*3,001 bases are over the limit of 3,000", fastq([("r", source[:3001])])
    )


@pytest.mark.parametrize("output", ["out.sam", "out.bam"])
def test_a_stray_long_read_is_unmapped_and_whole(world, caplog, output):
    long = world.sequences["one"][:70_001]
    pairs = [*world.pairs[:9], ("long", long.lower(), world.unique(1)[0]), *world.pairs[9:20]]
    files = world.write_pairs("stray", pairs)
    stats = gpuseeds.map_files(world.index, *files, output=output)
    stray, mate = (each for each in records(output) if each.query_name == "long")
    assert (stray.is_unmapped, stray.query_sequence) == (True, long)
    assert pysam.qualities_to_qualitystring(stray.query_qualities) in files[0].read_text().split()
    assert (mate.is_mapped, mate.reference_start) == (True, world.unique(1)[1])
    assert (stats.too_long, stats.bases) == (1, sum(len(a + b) for _, a, b in pairs))
    results = list(gpuseeds.map_reads(world.index, pairs))
    assert (results[9].alignments, len(results[9].mate_alignments)) == ((), 1)
    assert results[:9] + results[10:] == list(gpuseeds.map_reads(world.index, world.pairs[:20]))
    assert caplog.text.count("1 read is over the limit of 3,000 bases") == 2


def test_long_reads_get_advice(world):
    reads = [(f"r{n}", world.sequences["one"][:n]) for n in (500, 4000, 5000)]
    refused(world, r"record 2 \(r4000\).*align --split", fastq(reads))
    with pytest.raises(gpuseeds.InputError, match=r"read 2 \(r4000\).*align --split"):
        gpuseeds.map_reads(world.index, reads)


def test_a_name_with_an_at_sign_is_kept_with_a_warning(world, caplog):
    mapped(world, named(world, "plain user@lab"))
    assert "'@'" not in caplog.text
    names = ["plain", "x" * 40 + "@lab"]
    assert [each.query_name for each in mapped(world, named(world, *names))] == names
    gpuseeds.align_files(world.fasta, "r1.fq", output="aligned.sam")
    assert caplog.text.count("some names hold '@'") == 2


def test_simple_repeats_make_no_confident_piles(world):
    units = "G", "A", "CA", "TG", "AAT"
    results = mapped(world, fastq((f"r{i}", (units[i % 5] * 200)[: 50 + i]) for i in range(100)))
    primaries = [each for each in results if not each.is_supplementary]
    assert len(primaries) == 100
    assert [each.query_name for each in primaries if each.mapping_quality >= 20] == []


def test_no_reads_at_all(world):
    done = run("map", world.fasta, write("empty.fq", ""), write("empty.gz", gzip.compress(b"")))
    assert "warning" in done.stderr
    assert {line[:3] for line in done.stdout.splitlines()} == {b"@HD", b"@SQ", b"@PG"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: gzip.compress(data)[:-20], "r1.fq: the compressed data is truncated"),
        (lambda data: zstd.compress(data)[:-20], "r1.fq: the compressed data is truncated"),
        (lambda data: gzip.compress(data)[:-8] + bytes(8), "r1.fq: the data is damaged"),
        (lambda data: data[:-30], r"r1.fq: record 31 \(unknown\): the file ends inside"),
        (lambda data: data + b"@r\nACGT\n+\nIIIII\n", "record 32 .*differ in length"),
        (lambda data: b"@r\nACGT\n+\nIII\n" + data, "record 1 .*differ in length"),
        (lambda data: data + b"@r\nACGT\n+s\nIIII\n", "record 32 .*does not repeat"),
        (lambda data: data + b"@r\nAC T\n+\nIIII\n", "record 32 .*' ' is not a nucleotide"),
        (lambda data: data + b"@r\nACGT\n+\nI\x7fII\n", "record 32 .*quality is outside"),
        (lambda data: data + b"r\nACGT\n+\nIIII\n", "record 32 .*does not start with '@'"),
        (lambda data: data + b"@" + b"n" * 255 + b"\nA\n+\nI\n", "record 32 .*up to 254"),
        (lambda data: data + b"@@HD\nA\n+\nI\n", "record 32 .*first not '@'"),
        (lambda data: b"@" + b"n" * (2 << 20), "record 1 .*title line is longer"),
        (lambda data: bgzf(data)[:-28], "r1.fq: the compressed data is truncated"),
        (lambda data: bgzf(data)[:-28] + bytes(512), "r1.fq: the data is damaged"),
        (lambda data: bgzf(data * 30)[:-99], "r1.fq: the compressed data is truncated"),
        (lambda data: bgzf(data * 30)[:-32] + bytes(4) + END_OF_FILE, "r1.fq: the data is damaged"),
        (lambda data: b"@HD\tVN:1.6\n", "looks like SAM"),
        (lambda data: b"LOCUS       X\n", "looks like GenBank"),
        (lambda data: b"<!DOCTYPE html><html>", "looks like an HTML page"),
        (lambda data: b">p\nMKVLEEFPQILLE\n", "looks like protein"),
        (lambda data: b">chr1\n" + b"ACGT" * 9000, "swapped"),
    ],
)
def test_bad_reads(world, clean, change, message):
    refused(world, message, change(clean))


def named(world, *names):
    return fastq((name, world.unique(i)[0]) for i, name in enumerate(names))


def test_mate_files_out_of_step(world):
    refused(
        world,
        r"r1.fq: record 2 \(b\): its mate in .*r2.fq is named c",
        named(world, "a", "b"),
        named(world, "a", "c"),
    )
    refused(
        world,
        r"record 3 \(c\): it has no mate: .*r1.fq ends after record 2 \(b\)",
        named(world, *"ab"),
        named(world, *"abc"),
    )


@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        ("r/1", "r/2", "r"),
        ("r/1", "r/3", "r"),
        ("r.1", "r.2", "r"),
        ("r 1:N:0:AC", "r 2:N:0:AC", "r"),
        ("SRR1.1", "SRR1.1", "SRR1.1"),
    ],
)
def test_mates_share_one_name(world, first, second, shared):
    results = mapped(world, named(world, first), named(world, second))
    assert [(each.query_name, each.flag & 0xC1) for each in results] == [
        (shared, 0x41),
        (shared, 0x81),
    ]


def test_interleaved_pairs_among_single_reads(world):
    names = "SRR1.1", "SRR1.2", "SRR1.7.1", "SRR1.7.2", "a/1", "b/1", "b/2", "c", "c", "c"
    results = mapped(world, named(world, *names), interleaved=True)
    assert [each.flag >> 6 & 3 for each in results] == [0, 0, 1, 2, 0, 1, 2, 1, 2, 0]
    assert [each.query_name for each in results[:4]] == ["SRR1.1", "SRR1.2", "SRR1.7", "SRR1.7"]


@pytest.mark.parametrize("batch_size", [2, 3, 7])
def test_interleaved_pairs_across_batches(world, stretches, monkeypatch, batch_size):
    # Shorter stretches would give it another sample.
    monkeypatch.setattr("gpuseeds.mapping.library.Library.learn_error_rate", lambda *_: None)
    generator, reads = Random(0), []
    for name, first, second in world.pairs[:60]:
        reads += [(name, first), (name, second)][: generator.randint(1, 2)]
    given = gpuseeds.MapOptions(insert_size=gpuseeds.InsertSize(300))
    expected = mapped(world, fastq(reads), interleaved=True, options=given)
    stretches(5)
    assert (
        mapped(world, fastq(reads), interleaved=True, options=given, batch_size=batch_size)
        == expected
    )


@pytest.mark.parametrize("comment", ["RG:Z:a\tRX:Z:T", "RX:Z:T\tRG:Z:a", "BC:Z:\tRG:Z:a\tRX:Z:T"])
@pytest.mark.parametrize("output", ["out.sam", "out.bam"])
def test_a_given_read_group_replaces_a_comments(world, comment, output):
    sam = gpuseeds.SamOptions(comments=True, read_group="@RG\tID:x")
    gpuseeds.map_files(
        world.index, write("r.fq", named(world, f"r {comment}")), output=output, sam=sam
    )
    tags = [each for each in records(output)[0].get_tags() if each[0][0] == "R"]
    assert tags == [("RG", "x"), ("RX", "T")]


def test_comments_become_tags_or_an_error(world):
    sam = gpuseeds.SamOptions(comments=True)
    [record] = mapped(
        world, named(world, "r BC:Z:AC GT\tXN:i:-3\tXB:B:c,1,-2\tXF:f:1.5e3"), sam=sam
    )
    assert [record.get_tag(name) for name in ("BC", "XN", "XF")] == ["AC GT", -3, 1500]
    os.remove("out.sam")
    for comment in (
        "1:N:0:ACGT",
        "NM:i:0",
        "XN:i:x",
        "XB:B:c,300",
        "XA:A:ab",
        "XN:i:1\tXN:i:2",
        "XZ:Z:é",
    ):
        refused(world, "record 1 .*-C cannot copy", named(world, f"r {comment}"), sam=sam)

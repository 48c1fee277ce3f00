"""The reads that did not map come out as they went in."""

import os
import subprocess

import pysam
import pytest

import gpuseeds
from gpuseeds.files.inputs import read_bytes
from tests.simulation import Random
from tests.tools import write


@pytest.fixture(scope="module")
def mixed(world):
    """Each mate's records, and those of the pairs that are foreign."""
    generator, records, foreign = Random(12), ([], []), ([], [])
    for i, (_, *mates) in enumerate(world.simulate(900, rates=(0.005,))):
        for mate, letters in enumerate(mates):
            letters = generator.letters(90).lower() + "u.R" if i % 3 > mate else letters
            records[mate].append(
                f"@r{i}/{mate + 1} a comment\n{letters}\n+\n{'h' * len(letters)}\n"
            )
            foreign[mate].extend(records[mate][-1:] * (i % 3 == 2))
    return records, foreign


def text_in(path):
    return read_bytes(path, 1 << 20).decode()


@pytest.mark.parametrize("end", ["fq", "fq.gz", "fq.bz2", "fq.xz", "fq.zst"])
def test_pairs_go_to_one_file_or_two(world, mixed, stretches, end):
    stretches(300)
    records, foreign = mixed
    paths = [write(f"{i}.fq", "".join(each)) for i, each in enumerate(records)]
    options = gpuseeds.MapOptions(trim=True)
    for names in (f"both.{end}", [f"a.{end}", f"b.{end}"]):
        gpuseeds.map_files(world.index, *paths, output="o.bam", unmapped=names, options=options)
    assert [text_in(f"{name}.{end}") for name in "ab"] == list(map("".join, foreign))
    assert text_in(f"both.{end}") == "".join(map(str.__add__, *foreign))
    assert (os.path.getsize(f"a.{end}") < len(text_in(f"a.{end}")) / 2) == (end != "fq")


def test_single_reads_of_any_format_need_one_file(world):
    junk = Random(13).letters(80)
    reads = write("r.fa", f">ours\n{world.unique(0)[0]}\n>other one\n{junk}\n")
    pysam.fqimport("-0", str(write("r.fq", f"@other\n{junk}\n+\n{'5' * 80}\n")), "-o", "r.bam")
    for source, wanted in (reads, f">other one\n{junk}\n"), ("r.bam", text_in("r.fq")):
        gpuseeds.map_files(world.index, source, output="o.sam", unmapped="u.txt")
        assert text_in("u.txt") == wanted
    with pytest.raises(gpuseeds.InputError, match=r"record 1 \(ours\): it has no mate"):
        gpuseeds.map_files(world.index, reads, output="o.sam", unmapped=["1.fq", "2.fq"])
    with pytest.raises(gpuseeds.OutputError, match="it is also an input"):
        gpuseeds.map_files(world.index, reads, output="o.sam", unmapped=reads)


def test_a_batch_joins_a_samples_lanes(world, mixed):
    records, foreign = mixed
    for mate, each in enumerate(records):
        write(f"a{mate}.fq", "".join(each[:400]))
        write(f"b{mate}.fq", "".join(each[400:]))
    write("c.fq", foreign[0][0])
    sheet = write("s.csv", "sample,fastq_1,fastq_2\ns,a0.fq,a1.fq\ns,b0.fq,b1.fq\nt,c.fq,\n")

    def statuses(**settings):
        cluster = gpuseeds.Cluster(shards=2)
        return [
            x.status
            for x in gpuseeds.map_batch(world.index, sheet, "out", cluster=cluster, **settings)
        ]

    assert statuses() + statuses(unmapped=True) == ["done"] * 4
    assert {name: text_in(f"out/{name}") for name in os.listdir("out") if "unmapped" in name} == {
        "s.unmapped_1.fq.gz": "".join(foreign[0]),
        "s.unmapped_2.fq.gz": "".join(foreign[1]),
        "t.unmapped.fq.gz": foreign[0][0],
    }
    os.remove("out/t.unmapped.fq.gz")
    assert statuses(unmapped=True) == ["skipped", "done"]


def test_fastq_stays_whole_if_a_read_has_no_qualities(world):
    lines = "a\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\nb\t4\t*\t0\t0\t*\t*\t0\t0\tAC\t*\n"
    pysam.view("-b", "-o", "r.bam", str(write("r.sam", lines)), catch_stdout=False)
    for source, name in ("r.bam", "u.txt"), (write("r.fa", ">a\n>b\nAC\n"), "u.fastq.gz"):
        gpuseeds.map_files(world.index, source, output="o.sam", unmapped=name)
        assert text_in(name) == '@a\n\n+\n\n@b\nAC\n+\n""\n'


@pytest.mark.timeout(120)
def test_one_program_may_read_both_pipes_in_step(world):
    reads = [write(f"{i}.fa", f">r {'x' * 900}\nACGT\n" * 3000) for i in "12"]
    for name in "ab":
        os.mkfifo(name)
    with subprocess.Popen("paste a b | wc -l", shell=True, stdout=subprocess.PIPE) as reader:
        gpuseeds.map_files(world.index, *reads, output="o.sam", unmapped=["a", "b"])
        assert int(reader.stdout.read()) == 6000


def test_a_closed_pipe_is_no_fault_of_the_cram(world):
    reader, writer = os.pipe()
    os.close(reader)
    with pytest.raises(BrokenPipeError):
        gpuseeds.map_files(
            world.fasta, write("r.fa", ">r\nACGT\n"), output="o.cram", unmapped=f"/dev/fd/{writer}"
        )
    os.close(writer)
    assert os.listdir() == ["r.fa"]

"""The command lines with which pipelines run bwa mem."""

from pathlib import Path

import pytest

import gpuseeds
from gpuseeds import MapOptions, SamOptions
from gpuseeds.cli.main import exit_status
from tests.simulation import changed, reverse_complement
from tests.tools import fastq, records, run, write

GROUP = r"@RG\tID:x\tSM:s"


@pytest.fixture
def interleaved(world):
    return fastq((f"{name} RG:Z:x", each) for name, *mates in world.pairs[:40] for each in mates)


@pytest.mark.parametrize(
    "line",
    [
        f"-K 100000000 -Y -B 3 -R {GROUP} ref r1 r2",
        f"-K 100000000 -p -C -Y -R {GROUP} ref both",
        "-K 320000000 -SP5M ref r1 r2",
        "-SP ref r1 r2",
        "-p -K 150000000 -Y ref both",
        f"-Y -M -R {GROUP} ref r1 r2",
        f"-5SPCp -H {GROUP} ref both",
        "-T 40 -B 2 -L 10 -CM -U 100 -p -j -q -h 3,9 ref both",
    ],
)
def test_a_pipelines_line_runs(world, interleaved, line):
    mates = world.write_pairs("forty", world.pairs[:40])
    files = {"ref": world.fasta, "r1": mates[0], "r2": mates[1], "both": write("i.fq", interleaved)}
    assert (
        exit_status(["map", *(str(files.get(each, each)) for each in line.split()), "-o", "o.sam"])
        == 0
    )
    assert sum(each.flag & 0x905 == 1 for each in records("o.sam")) >= 78
    assert Path("o.sam").read_text().count("@RG\tID:x\tSM:s\n") == (GROUP in line)


def test_standard_input_may_be_named_twice_and_tuning_gets_one_warning(world, interleaved):
    options = [
        "-K",
        "100000000",
        "-p",
        "-v",
        "3",
        "-t",
        "2",
        "-Y",
        "-c",
        "250",
        "-w100",
        "-r",
        "1.5",
        "-1",
    ]
    done = run("map", *options, world.fasta, "/dev/stdin", "-", input=interleaved.encode())
    assert len(records(write("o.sam", done.stdout))) == 80
    [warning] = [line for line in done.stderr.splitlines() if "warning" in line]
    assert warning.endswith("-c -w -r -1")


@pytest.mark.parametrize(
    ("options", "status", "is_help"),
    [
        ("-h", 0, True),
        ("-h ref.fa", 0, True),
        ("-h -t 2", 0, True),
        ("-h 1,", 2, False),
        ("-x ont2d", 2, False),
    ],
)
def test_h_without_a_number_is_help(capsys, options, status, is_help):
    assert exit_status(["map", "ref.fa", "r.fq", *options.split()]) == status
    assert capsys.readouterr().out.startswith("Usage") == is_help


def test_header_lines_come_as_text_or_from_a_file(world):
    lines = write("ref.dict", "@HD\tVN:1.0\r\n@SQ\tSN:tiny\tLN:300\tAS:test\r\n@PG\tID:earlier\r\n")
    arguments = [
        "-H@CO",
        "-H",
        str(lines),
        "-H",
        r"@CO\ta b",
        str(world.fasta),
        str(write("r.fq", "")),
    ]
    assert exit_status(["map", *arguments, "-o", "o.sam"]) == 0
    header = Path("o.sam").read_text().splitlines()
    assert header[4:8] == ["@SQ\tSN:tiny\tLN:300\tAS:test", "@CO\t", "@PG\tID:earlier", "@CO\ta b"]
    assert (header[0][:10], header[8].split("\t")[3]) == ("@HD\tVN:1.6", "PP:earlier")


@pytest.mark.parametrize(
    "line", ["@XX\tID:a", "@RG\tSM:s", "@CO\ta\nb", "@SQ\tSN:tiny\tLN:9", "@SQ\tSN:no"]
)
def test_a_header_line_that_would_break_the_file_is_refused(world, line):
    with pytest.raises(gpuseeds.OptionError):
        gpuseeds.map_files(
            world.index, write("r.fq", ""), output="o.sam", sam=SamOptions(header_lines=[line])
        )


def pair_with(world, first, second, **options):
    options = MapOptions(insert_size=gpuseeds.InsertSize(300), **options)
    return next(
        gpuseeds.map_reads(world.index, [("r", first, reverse_complement(second))], options=options)
    )


def test_rescue_and_pairing_can_each_be_skipped(world):
    fragment = world.unique(4, 300)[0]
    mates = fragment[:100], changed(fragment[200:], range(5, 100, 10))
    outcomes = [
        (bool(pair.mate_alignments), pair.is_proper)
        for options in ({}, {"skip_pairing": True}, {"skip_rescue": True})
        for pair in [pair_with(world, *mates, **options)]
    ]
    assert outcomes == [(True, True), (True, False), (False, False)]
    assert pair_with(world, fragment[:100], fragment[200:], skip_rescue=True).is_proper


def test_a_high_cost_keeps_mates_together(world):
    """The second mate is nearer to another place than to that beside the first."""
    (fragment, _), other = (
        world.unique(4, 300),
        changed(world.unique(4, 300)[0][200:], range(9, 99, 15)),
    )
    reference = write("ref.fa", f">a\n{world.sequences['one'][:9000]}\n>b\n{other}\n")
    for unpaired, place in (None, "b"), (100, "a"):
        options = MapOptions(insert_size=gpuseeds.InsertSize(300), unpaired=unpaired)
        [pair] = gpuseeds.map_reads(
            reference, [("r", fragment[:100], reverse_complement(other))], options=options
        )
        assert pair.mate_alignments[0].reference == place


@pytest.mark.parametrize("is_reverse", [False, True])
def test_the_5_prime_part_can_be_primary(world, is_reverse):
    (short, _), (fragment, start) = world.unique(2, 40), world.unique(7, 300)
    first = (reverse_complement(short) if is_reverse else short) + fragment[:110]
    usual, moved = (
        pair_with(world, first, fragment[170:270], five_prime_primary=each)
        for each in (False, True)
    )
    assert (usual.alignments[0].start, usual.is_proper) == (pytest.approx(start, abs=3), True)
    assert [each.cigar for each in moved.alignments] == [each.cigar for each in usual.alignments][
        ::-1
    ]
    assert ([each.kind for each in moved.alignments], moved.is_proper) == (
        ["primary", "supplementary"],
        False,
    )


def test_header_files_keep_their_text_or_say_why_not(world):
    lines = "@CO\tlane\u00a01\n@RG\tID:a\tSM:Müller\n"
    arguments = "map", world.fasta, write("r.fa", ">r\nACGT\n"), "-H"
    output = run(*arguments, write("h.txt", lines)).stdout.decode()
    assert all(line in output for line in lines.splitlines())
    done = run(*arguments, write("h.txt", lines.replace("\u00a0", " ").encode("cp1252")), status=1)
    assert "h.txt: line 2: the text is not UTF-8" in done.stderr
    complaints = run(*arguments, write("h.txt", ""), "--alt", write("empty.alt", "")).stderr
    assert "h.txt holds no header lines" in complaints
    assert "empty.alt: it lists no ALT contig" in complaints

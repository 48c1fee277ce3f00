"""How the program starts, reports and ends."""

import json
import logging
import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path

import click
import pytest

import gpuseeds
from gpuseeds.cli.main import gpuseeds as program
from tests.tools import GPUSEEDS, PATIENCE, body, left_over, records, run, start, wait_for, write


def commands(group=program):
    for command in group.commands.values():
        yield command
        yield from commands(command) if isinstance(command, click.Group) else ()


def test_every_command_has_an_example_and_every_option_a_long_name():
    for command in commands():
        assert "Example:\n  gpuseeds " in command.get_help(click.Context(command)).replace(
            "\n    ", "\n  "
        )
        options = [each for each in command.params if isinstance(each, click.Option)]
        shown = [each for each in options if not each.hidden]
        assert all(any(name.startswith("--") for name in each.opts) for each in shown)


def test_help_loads_nothing_heavy():
    done = run("-X", "importtime", "-m", "gpuseeds", "map", "--help", program=[sys.executable])
    assert b"--read-group" in done.stdout
    assert "numpy" not in done.stderr


def test_version_and_completion():
    assert run("--version").stdout.decode() == f"gpuseeds {gpuseeds.__version__}\n"
    asking = {"_GPUSEEDS_COMPLETE": "bash_complete", "COMP_WORDS": "gpuseeds ma", "COMP_CWORD": "1"}
    assert run(env=os.environ | asking).stdout == b"plain,map\n"


def test_a_bwa_command_line(world):
    options = "-t 2 -K 10000000 -v 1 -Y -M -a -k 19 -T 30 -A 1 -B 4 -O 6,6 -E 1,1 -L 5,5 -I 300,30"
    done = run("map", *options.split(), world.fasta, *world.files, "--stats", "stats.json")
    stats = json.loads(Path("stats.json").read_text())
    assert (stats["reads"], stats["device"], stats["proper_range"]) == (3000, "cpu", [180, 420])
    assert {"mapq", "insert_sizes", "stage_seconds"} <= set(stats)
    assert (
        len(records(write("out.sam", done.stdout)))
        == 3000 + stats["secondary"] + stats["supplementary"]
    )
    assert f"mapped {stats['mapped']:,} of 3,000 reads" in done.stderr
    assert run("map", world.fasta, *world.files, "--quiet").stderr == ""


def test_a_terminal_gets_a_progress_bar(world):
    ours, theirs = pty.openpty()
    subprocess.run(
        [*GPUSEEDS, "map", world.fasta, *world.files, "-o", "out.sam"],
        stderr=theirs,
        check=True,
        env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "9"},
    )
    assert b" reads/s" in os.read(ours, 1 << 16)


@pytest.mark.parametrize(
    "options",
    [
        ["--shard", "0/2"],
        ["-t", "0"],
        ["--device", "gpu"],
        ["-R", "x"],
        ["-I", "nan"],
        ["-A", "99"],
        ["--nonsense"],
    ],
)
def test_bad_usage_exits_with_2(world, options):
    assert run("map", world.fasta, *world.files, *options, status=2).stdout == b""


@pytest.mark.parametrize("name", ["out.sam", "out.bam"])
def test_late_bad_input_leaves_an_earlier_output_alone(world, name):
    reads = write("bad.fq", world.files[0].read_bytes() * 15 + b"@last\nACGT\n+\nII")
    write(name, "earlier")
    done = run("map", world.fasta, reads, "-o", name, "--quiet", status=1)
    assert (
        done.stderr
        == f"gpuseeds: error: {reads}: record 22501 (last): the file ends inside this record\n"
    )
    assert (Path(name).read_text(), left_over()) == ("earlier", [])


@pytest.mark.parametrize("command", ["map", "align", "mems"])
def test_files_are_checked_before_any_work(world, command):
    os.mkfifo("silent.fa")
    assert (
        "missing/out: No such file"
        in run(command, "silent.fa", world.fasta, "-o", "missing/out", status=1).stderr
    )
    assert "none.fq: No such file" in run(command, "silent.fa", "none.fq", status=1).stderr
    reads = write("reads.fq", world.files[0].read_bytes())
    os.symlink(reads, "link")
    assert "it is also an input" in run(command, world.fasta, reads, "-o", "link", status=1).stderr
    assert reads.read_bytes() == world.files[0].read_bytes()


def test_a_read_only_folder(world):
    folder = Path("/sys" if os.geteuid() == 0 else "locked")  # Modes do not stop root.
    folder.mkdir(0o555, exist_ok=True)
    with pytest.raises(gpuseeds.OutputError, match="cannot write"):
        gpuseeds.map_files(world.fasta, *world.files, output=folder / "out.sam")


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ("-o out.sam", "out.sam"),
        ("-o out.bam", "out.bam"),
        ("-o out.bam --sort", "out.bam"),
        ("-o out.bam --sort --sort-memory 1M --temp-dir .", "."),
    ],
)
def test_a_full_disk(world, options, place):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    reads = world.write_pairs("twice", world.pairs * 2)
    done = run("map", world.fasta, *reads, *options.split(), status=1, preexec_fn=limit)
    assert f"cannot write {place}: File too large" in done.stderr
    assert os.listdir() == []


def test_a_line_without_end_is_refused_under_a_memory_cap(world):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))

    script = '(printf "@r\\n"; yes A | tr -d "\\n") | "$@"'
    piped = ["sh", "-c", script, "sh", *GPUSEEDS]
    done = run("map", world.fasta, "-", "-t2", program=piped, status=1, preexec_fn=limit)
    assert "record 1 (r): it is too long for a read" in done.stderr


def test_a_reader_that_has_had_enough(world):
    process = start("map", world.fasta, *world.files, "--quiet", stdout=subprocess.PIPE)
    assert process.stdout.readline().startswith(b"@HD")
    process.stdout.close()
    assert (process.wait(PATIENCE), process.stderr.read()) == (128 + signal.SIGPIPE, b"")


@pytest.mark.parametrize("options", [["-o", "out.sam"], ["-o", "out.bam", "--sort"]])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_while_waiting_for_input(world, number, options):
    write(options[1], "earlier")
    with start("map", world.fasta, "-", *options, stdin=subprocess.PIPE) as process:
        process.stdin.write(world.files[0].read_bytes() * 20)
        process.stdin.flush()
        wait_for(left_over)
        process.send_signal(number)
        assert process.wait(PATIENCE) == (-number if number == signal.SIGKILL else 128 + number)
    assert Path(options[1]).read_text() == "earlier"
    assert number == signal.SIGKILL or left_over() == []


def test_being_killed_while_writing_an_index(world):
    script = "import os, gpuseeds.index.storage as s, gpuseeds.cli as c; "
    script += "s.release = lambda _: os.kill(os.getpid(), 9); c.run()"
    write("out.gsi", "earlier")
    run("index", world.fasta, "-o", "out.gsi", program=[sys.executable, "-c", script], status=-9)
    assert Path("out.gsi").read_text() == "earlier"


def test_being_killed_while_marking_leaves_nothing_under_a_final_name(world):
    options = "--mark-duplicates --sort-memory 1M --duplicate-metrics m.txt -o out.bam"
    with start("map", world.fasta, "-", *options.split(), stdin=subprocess.PIPE) as process:
        process.stdin.write(world.files[0].read_bytes() * 20)
        process.stdin.flush()
        wait_for(left_over)
        process.kill()
    assert sorted(os.listdir()) == sorted(left_over())


def test_an_exception_in_a_worker(world):
    script = "import gpuseeds.mapping.course as f, gpuseeds.cli as c; f.tally_batch = None; c.run()"
    command = [sys.executable, "-c", script, "map", world.fasta, *world.files, "-o", "out.sam"]
    assert subprocess.run(command, capture_output=True, timeout=PATIENCE).returncode == 1
    assert os.listdir() == []


def test_special_outputs_are_written_through(world):
    os.mkfifo("pipe")
    os.symlink("target.sam", "link.sam")
    with subprocess.Popen("cat pipe > piped.sam", shell=True):
        for name in ("pipe", "link.sam", os.devnull):
            gpuseeds.map_files(world.index, *world.files, output=name)
    write("stdout.sam", run("map", world.fasta, *world.files, "-o", "/dev/stdout").stdout)
    assert body("piped.sam") == body("target.sam") == body("stdout.sam") == body(world.sam)
    assert Path("pipe").is_fifo()
    assert Path("link.sam").is_symlink()
    assert Path(os.devnull).is_char_device()


def test_the_doctor():
    report = run("doctor", "--device", "cpu").stdout.decode()
    assert all(f"\n{name} " in report for name in ("numba", "cores", "cache", "GPU", "kernels"))
    assert "passed on the CPU" in report


@pytest.mark.cuda
def test_the_doctor_lists_every_kernels_registers(monkeypatch):
    from click.testing import CliRunner

    from gpuseeds.devices import compilation

    monkeypatch.setattr("gpuseeds.cli.common.log", logging.getLogger("unused"))
    report = CliRunner().invoke(program, ["doctor", "--compile", "sm_80"]).stdout
    rows = [line.split() for line in report.splitlines()[1:]]
    assert {row[0] for row in rows} == {
        kernel.__name__ for kernel in compilation.declared_kernels()
    }
    assert all(int(row[1]) > 0 and row[2] == "0" for row in rows)

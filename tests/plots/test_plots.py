from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib import image

import gpuseeds
from gpuseeds.plots.dot_lines import read_dots
from tests.simulation import Random, reverse_complement
from tests.tools import fasta, gpuseeds_in_process, run, write


@pytest.fixture
def files():
    letters = Random(0).letters(3000)
    queries = {"<b>&": letters[:1000] + reverse_complement(letters[1000:])}
    paths = write("r.fa", fasta({"$a_1$": letters})), write("q.fa", fasta(queries))
    for name in ("out.maf", "out.paf.gz"):
        gpuseeds.align_files(*paths, output=name)
    return paths


@pytest.mark.parametrize("name", ["out.maf", "out.paf.gz"])
def test_lines_run_by_strand(files, name):
    [lines] = read_dots(name).lines
    assert (lines[:, :4] / 100).round().tolist() == [[10, 30, 30, 10], [0, 0, 10, 10]]
    assert lines[:, 4].tolist() == [1, 0]


@pytest.mark.parametrize("kind", ["tab", "blast", "blast+", "sam", "bam", "cram", "maf+"])
def test_every_format_gives_the_same_lines(files, kind, monkeypatch):
    monkeypatch.setenv("REF_PATH", str(Path.cwd()))
    options = gpuseeds.AlignOptions(split=True)
    for name in ("out.maf", f"out.{kind}"):
        gpuseeds.align_files(*files, output=name, options=options)
    files[0].unlink()
    theirs, mafs = (sorted(read_dots(x).lines[0].tolist()) for x in (f"out.{kind}", "out.maf"))
    assert theirs == mafs


@pytest.mark.parametrize("options", ["-c", "-L -s -F", "-c -L"])
def test_mummers_matches_give_the_same_lines_as_paf(files, options):
    write(files[1], files[1].read_text().replace("ACGTA", "ACCTA"))
    for name in ("out.mums", "out.paf"):
        gpuseeds_in_process("mems", "-b", "-threads", 1, *options.split(), *files, "-o", name)
    assert read_dots("out.mums").lines[0].tolist() == read_dots("out.paf").lines[0].tolist()
    gpuseeds_in_process("mems", "-b", *files, "-o", "out.mums")
    with pytest.raises(gpuseeds.InputError, match="-c or -L"):
        read_dots("out.mums")


def test_images_have_both_colours_and_the_names_as_they_are(files):
    run("dotplot", "out.maf", "-o", "out.png")
    pixels = (255 * image.imread("out.png")[200:, :, :3]).round().reshape(-1, 3)
    assert (
        min((pixels == colour).all(axis=1).sum() for colour in ([0, 114, 178], [213, 94, 0])) > 50
    )
    gpuseeds.dotplot("out.paf.gz", "out.svg")
    assert {"$a_1$", "<b>&", "1,000", "2,500"} <= set(
        ElementTree.parse("out.svg").getroot().itertext()
    )


def test_a_name_may_start_like_a_comment(files):
    gpuseeds.align_files(
        files[0], write("h.fa", ">#1\n" + files[0].read_text()[7:]), output="h.paf"
    )
    assert read_dots("h.paf").query.names == ["#1"]


def test_hits_of_an_empty_file_can_be_drawn(files):
    run("seeds", "count", files[0], write("none.fa", ""), "--plot-hits=hits.png")
    assert Path("hits.png").read_bytes().startswith(b"\x89PNG")


def test_no_alignments_and_bad_files(files, caplog):
    gpuseeds.dotplot(write("empty.paf", ""), "out.png")
    assert "empty.paf holds no alignments" in caplog.text
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(gpuseeds.InputError, match="line 1: this is not MAF or PAF"):
        gpuseeds.dotplot(files[0], "out.png")
    with pytest.raises(gpuseeds.OptionError, match="must end with"):
        gpuseeds.dotplot("out.maf", "out.txt")


def test_counts_and_hits_are_drawn(files):
    options = "--seed-length=20", "--plot=counts.svg", "--plot-hits=hits.svg"
    done = run("seeds", "count", *files, *options)
    assert done.stdout.startswith(b"length\tmatches\n1\t")
    assert "Seed length" in Path("counts.svg").read_text()
    assert Path("hits.svg").read_text().count("<use ") > 2900


@pytest.mark.parametrize(
    ("find", "write_file"), [("align", "align_files"), ("find_mems", "find_mems_files")]
)
def test_results_in_memory_are_drawn_as_their_file_is(find, write_file):
    letters = Random(0).letters(3000)
    queries = {"q": letters[:1000] + reverse_complement(letters[1000:])}
    options = {"options": gpuseeds.MemOptions(strand="both")} if find == "find_mems" else {}
    paths = write("r.fa", fasta({"r": letters})), write("q.fa", fasta(queries))
    getattr(gpuseeds, write_file)(*paths, output="out.paf", **options)
    gpuseeds.dotplot("out.paf", "file.svg")
    gpuseeds.dotplot(getattr(gpuseeds, find)(paths[0], queries, **options), "memory.svg")
    assert Path("memory.svg").read_text() == Path("file.svg").read_text()
    with pytest.raises(gpuseeds.InputError, match="or the results of align"):
        gpuseeds.dotplot(queries, "out.png")

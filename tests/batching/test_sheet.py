import os
from pathlib import Path

import pytest

from gpuseeds import InputError
from gpuseeds.batching.sheet import read_sheet
from tests.tools import write

CLEAN = "sample,fastq_1,fastq_2\n001,a_1.fq,a_2.fq\nMüller 2,ü.fq,\n001,deep/b.fq,\n"


@pytest.fixture(autouse=True)
def _files():
    os.makedirs("run/deep")
    for name in ("a_1.fq", "a_2.fq", "ü.fq", "deep/b.fq", "проба.fq"):
        Path("run", name).touch()


def read(content, **options):
    samples = read_sheet(write("run/sheet.csv", content), **options)
    return {
        each.name: [[os.path.relpath(path, "run") for path in lane] for lane in each.lanes]
        for each in samples
    }


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace("/", "\\").encode("cp1252"),
        CLEAN.replace("\n", "\r").encode("mac_roman"),
        CLEAN.replace("sample,fastq_1,fastq_2", " Sample , FASTQ_1,Fastq 2\u00a0"),
        CLEAN.replace("\n", "\n,,\n\n").replace(",\n001,d", "\n001,d"),
        "sep=,\nRun 7; June,,\n\n" + CLEAN + "# checked\n",
        "".join(f'"x, y",{line},"a\nnote"\n' for line in CLEAN.splitlines()),
        CLEAN.replace("ü", "u\u0308"),
    ],
)
def test_sheets_as_people_save_them(content):
    assert read(content) == {"001": [["a_1.fq", "a_2.fq"], ["deep/b.fq"]], "Müller 2": [["ü.fq"]]}


def test_a_code_page_is_chosen_by_the_files_or_by_the_user(caplog):
    assert list(read("sample,fastq_1\n{0},{0}.fq\n".format("проба").encode("cp1251"))) == ["проба"]
    assert "taking its names as cp1251" in caplog.text
    assert list(read("sample,fastq_1\nŁódź,a_1.fq\n".encode("cp1250"), encoding="cp1250")) == [
        "Łódź"
    ]


@pytest.mark.parametrize(
    "content",
    [
        "sample,fastq_1,fastq_2,umi\na,a_1.fq,,a_2.fq\n",
        "sample,fastq_1,renamed_from\na,a_1.fq,old.fq\n",
        'sample,fastq_1,note\na,a_1.fq,"was\nold.fq"\n',
    ],
)
def test_other_columns_may_name_files(content):
    assert read(content) == {"a": [["a_1.fq"]]}


def test_a_name_that_the_locale_cannot_spell(monkeypatch):
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: "ascii")
    with pytest.raises(InputError, match=r"row 3: .* in this locale"):
        read(CLEAN)


def test_every_problem_is_listed_by_row():
    os.symlink("a_1.fq", "run/link.fq")
    rows = [
        "sample,fastq_1,fastq_2",
        "a,a_1.fq,gone.fq",
        "",
        "../b,link.fq",
        ",ü.fq",
        "A,,a_2.fq",
        "c,deep/b.fq,,x.fq.gz",
    ]
    with pytest.raises(InputError) as caught:
        read("\n".join(rows))
    assert [line.partition("sheet.csv: ")[2] for line in str(caught.value).splitlines()] == [
        "row 2: gone.fq is missing",
        "row 4: the sample name '../b' is no safe file name",
        "row 4: link.fq is used twice: also in row 2",
        "row 5: there is no sample name",
        "row 6: the samples 'A' and 'a' differ only in case",
        "row 6: there is no fastq_1",
        "row 7: a file stands in a column that has no name",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row names"),
        ("name,file\na,a_1.fq\n", "no row names"),
        ("sample,fastq_1\n", "lists no sample"),
        ('sample,fastq_1,note\na,a_1.fq,"5 inch\nb,a_2.fq,\n', "row 2: a quote is not closed"),
        ('sample,fastq_1,note\na,a_1.fq,"5\nb,a_2.fq,"7\n', "row 2: a quote is not closed"),
        ("sample,fastq_1,mates\na,a_1.fq,a_2.fq\n", "row 2: a file stands in a column that is not"),
        (b"PK\x03\x04", "workbook"),
        ("sample,fastq_1,Sample\n", "named twice"),
    ],
)
def test_what_is_no_sheet(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("column", ["replicate", "Biological replicate", "rep"])
def test_replicates_are_samples_of_their_own(column, caplog):
    rows = "WT,a_1.fq,1\nWT,a_2.fq,2\nKO,ü.fq,1\nWT,deep/b.fq,1\n"
    assert read(f"sample,fastq_1,{column}\n{rows}") == {
        "WT_REP1": [["a_1.fq"], ["deep/b.fq"]],
        "WT_REP2": [["a_2.fq"]],
        "KO": [["ü.fq"]],
    }
    assert not caplog.text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("WT,ü.fq,", "row 4: there is no replicate"),
        ("WT_REP1,ü.fq,1", "row 4: .* both be written as 'WT_REP1'"),
        ("WT,ü.fq,../3", "row 4: .* no safe file name"),
    ],
)
def test_replicates_that_cannot_be_told_apart(row, message):
    with pytest.raises(InputError, match=message):
        read(f"sample,fastq_1,replicate\nWT,a_1.fq,1\nWT,a_2.fq,2\n{row}\n")


def test_lanes_that_look_like_different_samples_get_a_warning(caplog):
    rows = "s,a_1.fq,L1,1,p1\ns,a_2.fq,L2,2,p2\n"
    assert list(read(f"sample,fastq_1,lane,technical_replicate,patient\n{rows}")) == ["s"]
    [warning] = caplog.messages
    assert "rows of 's' differ in the column 'patient'" in warning


@pytest.mark.parametrize(
    "rows",
    [
        "s,a_1.fq,1\ns.,a_2.fq,1",
        "s,a_1.fq,1\n\uff53,a_2.fq,1",
        "s,a_1.fq,1\ns,a_2.fq,1.0",
        "s,a_1.fq,1\ns,a_2.fq,\uff11",
    ],
)
def test_names_that_look_alike_get_a_warning(rows, caplog):
    assert len(read(f"sample,fastq_1,replicate\n{rows}\n")) == 2
    [warning] = caplog.messages
    assert "look alike, but are two samples" in warning


def test_a_control_character_in_a_read_group_is_named():
    with pytest.raises(InputError, match=r"row 2: its LB holds .* control character"):
        read("sample,fastq_1,library\ns,a_1.fq,\x1b[32mlib\n")

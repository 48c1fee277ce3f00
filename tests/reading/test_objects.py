"""The API takes what notebooks hold."""

import json
import os
from pathlib import Path

import dnaio
import numpy as np
import pysam
import pytest
from Bio import SeqIO
from Bio.Seq import MutableSeq, Seq
from Bio.SeqRecord import SeqRecord

import gpuseeds
from tests.simulation import AMINO_ACIDS, Random
from tests.tools import body, fasta, write

GENOME = {"a": Random(1).letters(3000), "b": Random(2).letters(2000)}
QUERIES = {"1": GENOME["a"][100:300], "2": GENOME["b"][500:650]}


def described(named):
    return write(f"{len(os.listdir())}.fa", fasta({f"{n} text": x for n, x in named.items()}))


def read_with(opening):
    def read(named):
        with opening(str(described(named))) as file:
            return list(file)

    return read


class Frame:
    """As much of a pandas data frame as matters: its columns are attributes too."""

    def __init__(self, named):
        self.name, self.sequence = list(named), list(named.values())

    def itertuples(self, index):
        return zip(self.name, self.sequence, strict=True)


FORMS = {
    "data frame": Frame,
    "dictionary": dict,
    "bytes": lambda named: [(name.encode(), x.encode()) for name, x in named.items()],
    "Seq": lambda named: [[name, Seq(x)] for name, x in named.items()],
    "MutableSeq": lambda named: {name: MutableSeq(x) for name, x in named.items()},
    "array": lambda named: np.array(list(named.items())),
    "records": read_with(lambda path: SeqIO.parse(path, "fasta")),
    "records by name": lambda named: {n: SeqRecord(Seq(x), "other") for n, x in named.items()},
    "pysam": read_with(pysam.FastxFile),
    "dnaio": read_with(dnaio.open),
    "generator": lambda named: (each for each in named.items()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("job", [gpuseeds.map_reads, gpuseeds.align, gpuseeds.find_mems])
def test_every_form_gives_what_a_file_and_tuples_do(job, form):
    expected = list(job(write("ref.fa", fasta(GENOME)), list(QUERIES.items())))
    assert len(expected) == 2
    assert list(job(FORMS[form](GENOME), FORMS[form](QUERIES))) == expected


def test_bare_letters_go_by_number_and_one_record_needs_no_list():
    expected = list(gpuseeds.align(GENOME, QUERIES))
    assert list(gpuseeds.align(GENOME, list(QUERIES.values()))) == expected
    assert list(gpuseeds.align(GENOME, dict(enumerate(QUERIES.values(), 1)))) == expected
    assert list(gpuseeds.align(GENOME, SeqRecord(Seq(QUERIES["1"]), "1"))) == expected[:1]


def test_pairs_of_records(world):
    with SeqIO.parse(world.files[0], "fastq") as one, SeqIO.parse(world.files[1], "fastq") as two:
        results = list(gpuseeds.map_reads(world.index, zip(one, two, strict=True)))
    assert results == list(gpuseeds.map_reads(world.index, world.pairs))


@pytest.mark.parametrize(
    ("reference", "queries", "message"),
    [
        (GENOME, "queries.fa", "end with _files take paths"),
        (GENOME, [__file__], "is a file, where letters are expected"),
        (GENOME, ("name", "ACGT"), r"expected sequences like \[\(name, letters\)"),
        (GENOME, [("q", Seq(None, 9))], "sequence 1: names and sequences must be"),
        (None, QUERIES, "expected reference sequences"),
        ([("a", "ACGT"), ("a", "AC")], QUERIES, "in memory: record 2 .*the same name"),
        ({"a": "ACGT\n>b\nACGT"}, QUERIES, "sequence 1: its letters hold '>'"),
        ({}, QUERIES, "no sequence"),
    ],
)
def test_what_is_wanted_is_said(reference, queries, message):
    with pytest.raises(gpuseeds.InputError, match=message):
        list(gpuseeds.align(reference, queries))


def test_files_can_be_mapped_to_a_reference_in_memory(world):
    gpuseeds.map_files(world.sequences, *world.files, output="out.sam")
    assert body("out.sam") == body(world.sam)


def test_numpys_numbers_do_as_pythons(world):
    def results(number, flag, real):
        options = gpuseeds.MapOptions(
            gap_open=(number(200), number(7)),
            secondary=flag(True),
            insert_size=gpuseeds.InsertSize(real(300), high=number(250) * np.int16(2)),
        )
        folder, running = number.__name__, {"threads": number(2), "batch_size": number(200)}
        gpuseeds.map_batch(world.index, "sheet.csv", folder, options=options, **running)
        shard = number(1), number(2)
        gpuseeds.map_files(world.index, world.files[0], output="out.sam", shard=shard, **running)
        index = gpuseeds.build_index(GENOME, "out.gsi", preset="genome", step=number(2))
        found = gpuseeds.align(index, QUERIES, options=gpuseeds.AlignOptions(min_score=number(30)))
        stored = json.loads(Path(folder, "s.json").read_text())
        return stored["recipe"], body("out.sam"), Path("out.gsi").read_bytes(), list(found)

    write("sheet.csv", f"sample,fastq_1\ns,{world.files[0]}\n")
    assert results(np.uint8, np.bool_, np.float32) == results(int, bool, float)
    with pytest.raises(gpuseeds.OptionError, match=r"not 1\.5"):
        gpuseeds.map_reads(world.index, [], threads=1.5)


@pytest.mark.parametrize(
    ("preset", "letters"),
    [
        *((preset, GENOME["a"] + "NNNRYacgtn" * 9) for preset in ("reads", "bisulfite")),
        ("protein", Random(3).letters(500, AMINO_ACIDS + "XBU*ak")),
    ],
    ids=["reads", "bisulfite", "protein"],
)
def test_an_index_gives_its_letters_back(preset, letters):
    gpuseeds.build_index({"x": letters[:77], "y": letters}, "out.gsi", preset=preset)
    index = gpuseeds.open_index("out.gsi")
    assert (index.sequence("x"), index.sequence("y")) == (letters[:77], letters)
    assert index.sequence("y", np.int8(100), np.int16(333)) == letters[100:333]
    for wrong in (("z",), ("x", -1), ("x", 0, 78), ("x", 5, 4)):
        with pytest.raises(gpuseeds.OptionError):
            index.sequence(*wrong)


def test_seed_models_take_numpys_numbers():
    model = gpuseeds.SimilarityModel.independent(np.float32(0.75))
    model.save("model.json")
    assert gpuseeds.SimilarityModel.load("model.json") == model
    assert gpuseeds.seed_sensitivity("11", np.uint8(2), model) == 0.75**2

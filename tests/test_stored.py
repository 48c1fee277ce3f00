"""What users stored with an earlier release still opens. The files in stored/ are never remade."""

import json
import os
import shutil
from pathlib import Path

import pytest

import gpuseeds
from tests.tools import ROOT


@pytest.fixture(autouse=True)
def letters():
    shutil.copytree(ROOT / "tests/stored/version1", ".", dirs_exist_ok=True)
    return Path("ref.fa").read_text().split()[1]


@pytest.mark.parametrize(("version", "length"), [(1, 60), (1, 120), (3, 120)])
def test_an_index_for_reads(letters, version, length, caplog):
    caplog.set_level("INFO")
    reads = [(str(at), letters[at:][:length]) for at in range(0, len(letters) - length, 7)]
    index = ROOT / "tests/stored/version3/reads.gsi" if version == 3 else "reads.gsi"
    results = list(gpuseeds.map_reads(index, reads))
    assert ("makes one that maps faster" in caplog.text) == (version < 3)
    assert results == list(gpuseeds.map_reads("ref.fa", reads))
    assert [str(each.alignments[0].start) for each in results] == [name for name, _ in reads]


def test_an_index_with_two_patterns_and_a_mask(letters):
    built = gpuseeds.build_index(
        "ref.fa", preset="genome", seeds=["genome", "110"], mask="lowercase"
    )
    queries = [(str(at), letters[at : at + 40]) for at in range(0, len(letters), 13)]
    results = list(gpuseeds.align("genome.gsi", queries))
    assert results == list(gpuseeds.align(built, queries))
    assert len(results) > 50


def test_an_index_for_bisulfite_reads(letters):
    reads = [
        (str(at), letters[at:][:80].upper().replace("C", "T"))
        for at in range(0, len(letters) - 80, 7)
    ]
    index, options = (
        ROOT / "tests/stored/version2/bisulfite.gsi",
        gpuseeds.MapOptions(bisulfite=True),
    )
    results = list(gpuseeds.map_reads(index, reads, options=options))
    assert [str(each.alignments[0].start) for each in results] == [name for name, _ in reads]


def test_an_index_with_words_marked_repeats_and_defaults(letters):
    built = gpuseeds.build_index("ref.fa", preset="genome", seeds=["RY4"], repeats="01")
    queries = [(str(at), letters[at : at + 60]) for at in range(0, len(letters), 13)]
    results = list(gpuseeds.align(ROOT / "tests/stored/version2/sparse.gsi", queries))
    assert results == list(gpuseeds.align(built, queries))
    assert max(each.score for each in results) == 6 * 60


def test_a_seed_model():
    model = gpuseeds.SimilarityModel.load("model.json")
    assert gpuseeds.seed_sensitivity("1T", 2, model) == pytest.approx(0.75 * (0.8 + 0.15))


def test_a_batch_folder():
    [[[name, _, modified, _]]] = json.loads(Path("results/sample.json").read_text())["recipe"][
        "inputs"
    ]
    os.utime(name, ns=(modified, modified))
    [result] = gpuseeds.map_batch("ref.fa", "sheet.csv", "results")
    assert (result.status, result.stats.mapped) == ("skipped", 3)

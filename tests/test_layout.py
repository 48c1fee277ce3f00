"""Imports point down, among the Python packages and among the kernels'."""

import ast
import importlib
import re
from pathlib import Path

import pytest

import gpuseeds
from tests.tools import ROOT

LAYERS = {
    "gpuseeds": [
        "values",
        "errors version arrays",
        "running",
        "devices",
        "files",
        "formats",
        "reading sorting coverage",
        "writing",
        "sequences plots",
        "scoring",
        "index",
        "comparing",
        "exercises",
        "mapping alignment",
        "matching seeds training batching",
        "doctor",
        "cli",
        "__init__ __main__",
    ],
    "kernels/gpuseeds_kernels": [
        "language __init__",
        "compiler files sequences scoring",
        "formats index extension",
        "reading sorting",
        "writing coverage",
        "mapping alignment",
        "matching seeds training",
    ],
}
RELEASED = {
    "alignment.job": "LocalAlignment align align_files",
    "alignment.options": "AlignOptions",
    "batching.folder": "SampleResult",
    "batching.job": "Cluster map_batch",
    "comparing": "ComparisonStats",
    "errors": "ClusterError DeviceError GpuseedsError IndexFileError InputError OptionError "
    "OutputError",
    "formats.sam": "SamOptions",
    "index.model": "Index",
    "index.opening": "build_index open_index",
    "mapping.files": "map_files",
    "mapping.memory": "Alignment MappedRead Read map_reads",
    "mapping.options": "InsertSize MapOptions",
    "mapping.stats": "MapStats",
    "matching.job": "Match find_mems find_mems_files",
    "matching.options": "MemOptions MummerStyle",
    "plots": "dotplot",
    "seeds.counting": "count_seed_matches",
    "seeds.design": "design_seeds",
    "seeds.models": "SimilarityModel",
    "seeds.sensitivity": "seed_asymptote seed_sensitivity",
    "seeds.training": "train_model",
    "version": "__version__",
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def importers_of(pattern):
    sources = [*ROOT.glob("gpuseeds/**/*.py"), *ROOT.glob("kernels/**/*.py")]
    return {
        path.relative_to(ROOT).as_posix()
        for path in sources
        if any(re.match(pattern, name) for name in imports_of(path))
    }


@pytest.mark.parametrize("tree", LAYERS)
def test_imports_point_down(tree):
    """A folder imports only from itself and from lower layers, so there is no cycle."""
    layers = {name: i for i, names in enumerate(LAYERS[tree]) for name in names.split()}
    for path in (ROOT / tree).glob("**/*.py"):
        ours = Path(path.relative_to(ROOT / tree).parts[0]).stem
        for name in (each for each in imports_of(path) if each.startswith(f"{Path(tree).name}.")):
            theirs = name.split(".")[1]
            assert theirs == ours or layers[theirs] < layers[ours], (path, name)


def test_every_folder_of_kernels_has_its_python_twin():
    folders = {path.parent.name for path in ROOT.glob("kernels/gpuseeds_kernels/*/__init__.py")}
    alone = {name for name in folders if not (ROOT / "gpuseeds" / name).is_dir()}
    assert alone == {"language", "compiler", "extension"}


def test_only_the_index_module_reaches_into_an_index():
    sources = ROOT.glob("gpuseeds/**/*.py")
    assert [path.name for path in sources if "._contents" in path.read_text()] == ["model.py"]


def test_released_names_stay_where_they_were():
    for module, names in RELEASED.items():
        for name in names.split():
            assert name in gpuseeds.__all__
            assert getattr(importlib.import_module(f"gpuseeds.{module}"), name) is getattr(
                gpuseeds, name
            )


def test_kernels_import_nothing_from_above():
    assert not [path for path in importers_of(r"gpuseeds\b") if path.startswith("kernels")]


def test_only_the_devices_know_of_cuda():
    assert importers_of(r"numba\.cuda") == {"kernels/gpuseeds_kernels/compiler/cuda.py"}
    assert importers_of("cupy") == {"gpuseeds/devices/cards.py", "gpuseeds/devices/cuda.py"}


def test_the_cache_sees_every_import_of_a_kernel():
    """It finds them by the form `from gpuseeds_kernels.module import name`."""
    for path in (each for each in ROOT.glob("kernels/**/*.py") if "compiler" not in each.parts):
        for name in (each for each in imports_of(path) if each.startswith("gpuseeds_kernels")):
            assert not (ROOT / "kernels" / f"{name.replace('.', '/')}.py").exists(), (path, name)
            assert name.count(".") > 1, (path, name)


def test_every_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs/api.md").read_text()
    for name in gpuseeds.__all__:
        assert getattr(gpuseeds, name)
        assert f"`{name}" in manual

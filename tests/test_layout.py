"""Imports point down: cli, jobs, then index, formats and devices, then kernels."""

import ast
import re
from pathlib import Path

import gpuseeds
from tests.tools import ROOT

LAYERS = [
    {"errors", "version", "cores", "parallel", "sorting", "stopwatch"},
    {"devices"},
    {"formats", "stages", "crew"},
    {"index"},
    {"queries", "comparing", "plots", "exercising"},
    {"mapping", "alignment"},
    {"matching", "seeds", "batching", "checkup"},
    {"cli", "__init__", "__main__"},
]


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


def layer_of(name):
    [layer] = [i for i, names in enumerate(LAYERS) if name in names]
    return layer


def test_imports_point_down():
    for path in ROOT.glob("gpuseeds/**/*.py"):
        ours = layer_of(Path(path.relative_to(ROOT).parts[1]).stem)
        for name in imports_of(path):
            assert not name.startswith("gpuseeds.") or layer_of(name.split(".")[1]) <= ours, (
                path,
                name,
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
            assert (ROOT / "kernels" / f"{name.rpartition('.')[0].replace('.', '/')}.py").exists()


def test_every_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs/api.md").read_text()
    for name in gpuseeds.__all__:
        assert getattr(gpuseeds, name)
        assert f"`{name}" in manual

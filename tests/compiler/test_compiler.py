"""What the compiler makes of small kernels, each compiled from a module of its own."""

import importlib
import logging
import sys
from pathlib import Path

import numpy as np
import pytest

from gpuseeds.devices.compilers import Compilers
from gpuseeds.errors import DeviceError
from gpuseeds_kernels.compiler import failures
from gpuseeds_kernels.language import ROLES
from tests.harness import launched

HEADER = "from gpuseeds_kernels.language import Array, Int64, UInt8, inline, kernel\n"
TARGETS = ["cpu", pytest.param("sm_80", marks=pytest.mark.cuda)]

BROKEN = """
@inline
def inner(out, task):
    out[task] = max(out, 0)

@inline
def outer(out, task):
    inner(out, task)

@kernel
def example(task: int, out: Array[Int64]) -> None:
    outer(out, task)
"""
EXTREMES = """
@kernel
def example(task: int, a: Array[Int64], out: Array[Int64]) -> None:
    x, at = a[task], 4 * task
    out[at], out[at + 1] = max(x < 1, x), min(x, x > -2)
    out[at + 2], out[at + 3] = max(x < 0, 0), min(x < 1, x > -1)
"""
KEYWORDS = """
@inline
def digits(a, b=2, c=3):
    return 100 * a + 10 * b + c

@kernel
def example(task: int, out: Array[Int64]) -> None:
    out[0], out[1], out[2] = digits(1), digits(4, c=5), digits(c=6, b=True, a=7)
"""


@pytest.fixture
def kernel_of(tmp_path, monkeypatch):
    """Declares a kernel for one test only, since others compile whatever is declared."""
    before = set(ROLES)
    monkeypatch.syspath_prepend(tmp_path)

    def declare(source):
        Path(f"{tmp_path.name}.py").write_text(HEADER + source)
        importlib.invalidate_caches()
        return importlib.import_module(tmp_path.name).example

    yield declare
    for function in [each for each in ROLES if each not in before]:
        if function.__module__ == tmp_path.name:
            del ROLES[function]
    sys.modules.pop(tmp_path.name, None)


def compiled(kernel, target):
    return Compilers(target).compile(kernel)


@pytest.mark.parametrize("target", TARGETS)
def test_a_failure_names_the_helper_its_line_and_the_complaint(kernel_of, target, caplog):
    with caplog.at_level(logging.DEBUG), pytest.raises(DeviceError) as caught:
        compiled(kernel_of(BROKEN), target)
    [message] = str(caught.value).splitlines()
    assert message.startswith(f"cannot compile kernels for {target}: inner (")
    line = 5 if target == "cpu" else 3  # numba-cuda tells only which helper it is.
    assert f".py:{line}): No implementation of function" in message
    assert "max(ArrayType" in message
    assert len(message) < 400
    assert "Traceback" in caplog.text


def test_a_failure_without_a_place_names_the_entry_point():
    message = failures.describe("example", RuntimeError("first\n  second"))
    assert message == "example: RuntimeError: first second"


def test_max_and_min_take_the_result_of_a_comparison(kernel_of, device):
    kernel, values = kernel_of(EXTREMES), np.arange(-3, 4)
    expected = [0] * (4 * len(values))
    for task in range(len(values)):
        kernel(task, values.tolist(), expected)
    _, out = launched(device, kernel, len(values), values, np.zeros(len(expected), np.int64))
    assert out.tolist() == expected


def test_helpers_take_keywords_and_defaults(kernel_of, device):
    [out] = launched(device, kernel_of(KEYWORDS), 1, np.zeros(3, np.int64))
    assert out.tolist() == [123, 425, 716]


@pytest.mark.cuda
def test_kernels_compile_for_cuda_without_numpys_old_alias(kernel_of):
    """NumPy 2.5 has no `row_stack`. The child's start-up takes it from older versions too."""
    Path("sitecustomize.py").write_text("import numpy\nvars(numpy).pop('row_stack', None)\n")
    assert ".entry example" in compiled(kernel_of(EXTREMES), "sm_80").ptx

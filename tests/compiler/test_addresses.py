"""NVVM can turn the constant offsets of neighbouring items into their running sum.

These kernels are the smallest in which it does, if `values._opaque_address` does not stop it.
"""

import itertools
import pickle
import re
import sys
from pathlib import Path

import pytest

from gpuseeds_kernels.compiler import RESULT_MARK
from tests.tools import run

pytestmark = pytest.mark.cuda

LAST_KNOWN_FAULTY = 13, 5
ITEMS = {"UInt8": 1, "Int16": 2, "Int64": 8, "Pair": 8}
CASES = list(itertools.product(ITEMS, ["ld", "st"], [1, 32]))
HEADER = """
from gpuseeds_kernels.language import Array, Int16, Int32, Int64, Record, UInt8, kernel

class Pair(Record):
    first: Int32
    second: Int32
"""
KERNEL = """
@kernel
def {name}(task: int, items: Array[{item}], end: int, step: int, counts: Array[Int64]) -> None:
    total = 0
    for k in range(task, end, step):
        for piece in range(counts[k]):
            row = task + end + piece * 256
            {first}
            for i in range(1, 8):
                {later}
    counts[task] = total
"""
COMPILE = """
import sys
from gpuseeds_kernels.compiler import __main__, values
if sys.argv[1] == "plain":
    def plain_address(builder, data, offset):
        in_global = values.BYTE.as_pointer(values.GLOBAL_MEMORY)
        data = builder.inttoptr(builder.ptrtoint(data, values.WORD), in_global)
        return builder.gep(builder.addrspacecast(data, values.BYTE.as_pointer()), [offset])
    values._opaque_address = plain_address
__main__.main("sm_80", *sys.argv[2:])
"""


def source_of(name, item, access, stride):
    field = ".second" if item == "Pair" else ""
    statement = "total = total * 3 ^ items[{}]{}" if access == "ld" else "items[{}]{} = 1"
    first, later = (statement.format(index, field) for index in ("row", f"row + i * {stride}"))
    return KERNEL.format(name=name, item=item, first=first, later=later)


def compile_ptx(addresses, *names):
    cubins = run("-c", COMPILE, addresses, *names, program=[sys.executable]).stdout
    return [cubin.ptx for cubin in map(pickle.loads, cubins.split(RESULT_MARK)[1:])]


def compile_cases(addresses, cases):
    sources = [source_of(f"case{i}", *case) for i, case in enumerate(cases)]
    Path("cases.py").write_text(HEADER + "".join(sources))
    return compile_ptx(addresses, *(f"cases:case{i}" for i in range(len(cases))))


def has_steps(ptx, access, steps):
    """Whether consecutive accesses through one register lie these distances apart."""
    found = re.findall(rf"{access}\.global\.\w+\s+(?:%\w+, )?\[(%rd\d+)\+?(-?\d*)\]", ptx)
    distances = [
        int(later or 0) - int(earlier or 0) if base == same else None
        for (base, earlier), (same, later) in itertools.pairwise(found)
    ]
    return any(distances[i : i + len(steps)] == steps for i in range(len(distances)))


def is_even(ptx, access, step):
    return has_steps(ptx, access, [step] * 6) and not is_summed(ptx, access, step)


def is_summed(ptx, access, step):
    return has_steps(ptx, access, [2 * step, 3 * step, 4 * step])


def test_items_at_constant_distances_keep_them():
    for (item, access, stride), ptx in zip(CASES, compile_cases("opaque", CASES), strict=True):
        assert is_even(ptx, access, stride * ITEMS[item]), (item, access, stride)


def test_the_rows_that_rescue_rolls_are_evenly_spaced():
    [ptx] = compile_ptx("opaque", "gpuseeds_kernels.mapping.rescue:search_windows")
    assert is_even(ptx, "st", 2)


def test_plain_addresses_show_the_fault():
    """Otherwise the cases above prove nothing."""
    [ptx] = compile_cases("plain", [("Int16", "st", 32)])
    release = tuple(map(int, re.search(r"release (\d+)\.(\d+)", ptx).groups()))
    assert is_summed(ptx, "st", 64) or release > LAST_KNOWN_FAULTY

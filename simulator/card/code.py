"""Finds the PTX behind a cubin, and the arrays among a launch's parameters."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from gpuseeds.devices import compilation
from gpuseeds_kernels.compiler.cubins import Cubin
from gpuseeds_kernels.language.layout import Group, Layout, gpu_parameters_of
from simulator.ptx.decoding import Program, decode

ARCHITECTURE = "sm_80"

_decode = cache(decode)


class Code(NamedTuple):
    cubin: Cubin
    program: Program
    item_sizes: list[int]  # For each parameter: of the items that it points to, or zero.


def _item_sizes(layouts: Sequence[Layout]) -> Iterator[int]:
    for layout in layouts:
        if isinstance(layout, Group):
            yield from _item_sizes(layout.fields)
        else:
            yield from [0] if layout is None else [layout.itemsize, 0]


def code_of(name: str) -> Code:
    """From the product's own store."""
    [kernel] = [each for each in compilation.declared_kernels() if each.__name__ == name]
    cubin = compilation.cubin_store(ARCHITECTURE).get(kernel)
    return Code(cubin, _decode(cubin.ptx), [0, *_item_sizes(gpu_parameters_of(kernel))])

"""Loads compiled code into this process and calls it. ctypes releases the GIL for the call."""

import ctypes
import os
import struct
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import ParamSpec

import llvmlite
import llvmlite.binding as llvm

from gpuseeds.arrays import AnyArray, Dtype
from gpuseeds.devices.arguments import Flattener
from gpuseeds.devices.compilation import CodeStore, Entry, declared
from gpuseeds.errors import DeviceError
from gpuseeds_kernels.compiler.levels import LEVELS, level_of
from gpuseeds_kernels.language import Role
from gpuseeds_kernels.language.layout import symbol_of

Arguments = ParamSpec("Arguments")
Outputs = ctypes.c_int64 * 2  # The result, and numba's record of an exception.
PROTOTYPE = ctypes.CFUNCTYPE(
    ctypes.c_int32,
    ctypes.c_void_p,
    ctypes.c_void_p,
    ctypes.c_int64,
    ctypes.c_int64,
    ctypes.c_char_p,
)


def declared_entries() -> list[Entry]:
    return declared(Role.ROUTINE, Role.KERNEL, Role.LANE_KERNEL)


def _variant(cpu: str) -> str:
    return f"{llvm.get_default_triple()} {cpu} {llvmlite.__version__}"


def level_store(level: str) -> CodeStore[bytes]:
    return CodeStore(level, _variant(level))


def _store_for_this_cpu(checks_bounds: bool) -> CodeStore[bytes]:
    features = llvm.get_host_cpu_features()
    variant = _variant(f"{llvm.get_host_cpu_name()} {features.flatten()}")
    if checks_bounds:
        return CodeStore("cpu-checked", variant)
    if level := os.environ.get("GPUSEEDS_CPU"):
        if level not in (
            fit := [x for x, needs in LEVELS.items() if all(map(features.get, needs))]
        ):
            raise DeviceError(
                f"GPUSEEDS_CPU is {level!r}, and this CPU can run only: {', '.join(fit)}"
            )
        return level_store(level)
    level = level_of(features)
    return CodeStore("cpu", variant, level_store(level) if level else None)


class Loader:
    def __init__(self, checks_bounds: bool) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self.store = _store_for_this_cpu(checks_bounds)
        self._functions: dict[Entry, Callable[..., int]] = {}
        self._lock = threading.Lock()

    def function(self, entry: Entry) -> Callable[..., int]:
        if entry not in self._functions:
            code = self.store.get(entry)
            with self._lock:
                if entry not in self._functions:
                    self._functions[entry] = self._link(entry, code)
        return self._functions[entry]

    def _link(self, entry: Entry, code: bytes) -> Callable[..., int]:
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        return PROTOTYPE(self._engine.get_function_address(symbol_of(entry)))

    def run(self, entry: Entry, tasks: int, words: Sequence[int]) -> int:
        outputs, packed = Outputs(), struct.pack(f"{len(words)}q", *words)
        address = ctypes.addressof(outputs)
        if self.function(entry)(address, address + 8, 0, tasks, packed):
            raise IndexError(f"{entry.__name__} went out of bounds")
        return int(outputs[0])


_creating = threading.Lock()


@cache
def loader() -> Loader:
    with _creating:
        return _only_loader(bool(os.environ.get("GPUSEEDS_CHECK_BOUNDS")))


_only_loader = cache(Loader)


def address_of(array: AnyArray, dtype: Dtype) -> int:
    if (array.dtype is not dtype and array.dtype != dtype) or not array.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {dtype}, not of {array.dtype}")
    # What NumPy's PyArray_DATA reads. `array.ctypes.data` takes ten times as long, under the GIL.
    return ctypes.c_ssize_t.from_address(id(array) + object.__basicsize__).value


def run(entry: Entry, tasks: int, words: Sequence[int]) -> int:
    return loader().run(entry, tasks, words)


def call(
    routine: Callable[Arguments, int], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> int:
    """Run a host routine on NumPy arrays."""
    return run(routine, 1, Flattener(address_of).flatten(routine, args))

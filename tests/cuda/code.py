"""Each kernel's cubin, and the host code that stands in for it."""

import ctypes
import re
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from gpuseeds.devices import compilation

TARGET = "sm_80"
RUN = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)


class _Store(compilation.CodeStore):
    compiler = "tests.cuda.host_ir"


@cache
def _store():
    variant = compilation.cuda_toolchain() + Path(__file__).with_name("host_ir.py").read_text()
    return _Store(TARGET, variant)


@cache
def compiled(kernel):
    compilation.declare_everything()
    return _store().get(kernel, compilation.declared_kernels())


class Cubins:
    """In place of the product's store, so that each kernel is compiled only once."""

    def __init__(self, architecture):
        assert architecture == TARGET

    def get(self, kernel, companions):
        return compiled(kernel)[0]


def parameter_sizes(cubin):
    parameters = re.search(r"\.entry \w+\((.*?)\)", cubin.ptx, re.DOTALL)[1]
    return [
        int(bits) // 8 for bits in re.findall(r"\.param \.[ubs](\d+) \w+(?:,|\s*$)", parameters)
    ]


@cache
def _engine():
    llvm.initialize_native_target()
    machine = llvm.Target.from_default_triple().create_target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@cache
def host_function(kernel):
    _engine().add_object_file(llvm.ObjectFileRef.from_data(compiled(kernel)[1]))
    _engine().finalize_object()
    return RUN(_engine().get_function_address(f"run_{kernel.__name__}"))

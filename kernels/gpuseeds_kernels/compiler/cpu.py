"""Compiles entry points to object code for this machine's CPU, or for a level of x86-64.

Each object holds one function in numba's calling convention, and needs nothing of numba to run:
`status = symbol(&result, &exception, first_task, end_task, words)`.
"""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba import extending, types
from numba.core import compiler, runtime
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.typing import templates

from gpuseeds_kernels.compiler import entries
from gpuseeds_kernels.compiler.functions import Frontend, Translator, Unit
from gpuseeds_kernels.compiler.instructions import Emitter
from gpuseeds_kernels.compiler.levels import LEVELS, WIDE
from gpuseeds_kernels.compiler.values import Target
from gpuseeds_kernels.language import ROLES, Role
from gpuseeds_kernels.language.layout import parameters_of, symbol_of

ARGUMENTS = types.int64, types.int64, types.CPointer(types.int64)


def _flags() -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = flags.enable_ssa = True
    flags.error_model = "numpy"
    flags.fastmath = FastMathOptions({"reassoc"})  # Lets sums of floats be vectorised.
    return flags


@functools.cache
def _parsed(part: Any) -> Any:
    return llvm.parse_assembly(part.get_llvm_str())


def _linked(root: Unit) -> Any:
    """Nothing is inlined yet, so LLVM simplifies each helper before it copies it into callers."""
    module = llvm.parse_assembly(root.get_llvm_str())
    for part in root.parts():
        if part is not runtime.rtsys.library:
            module.link_in(_parsed(part), preserve=True)
    return module


class CpuCompiler:
    def __init__(self, checks_bounds: bool, level: str | None = None) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        own = llvm.get_host_cpu_features()
        cpu = (level, "") if level else (llvm.get_host_cpu_name(), own.flatten())
        features = LEVELS[level] if level else set(filter(own.get, own))
        # As many as fill a vector register. Tests check bounds, and so cover the other width too.
        lanes = 32 if WIDE in features and not checks_bounds else 16
        self.target = Target(
            extending, templates, Emitter, lanes, False, checks_bounds, "avx2" in features
        )
        self.machine = llvm.Target.from_default_triple().create_target_machine(
            *cpu, opt=3, codemodel="jitdefault", jit=True
        )
        self.translator = Translator(self.target, Frontend(cpu_target, compiler.Compiler, _flags()))

    def compile(self, entry: Callable[..., Any]) -> bytes:
        self.translator.declare_new_functions()
        root = self.translator.translate(self._loop(entry), ARGUMENTS, types.int64)
        module, name = _linked(root), root.description.llvm_func_name
        for symbol in (*module.functions, *module.global_variables):
            if symbol.name == name:
                symbol.name = symbol_of(entry)
            elif not symbol.is_declaration:
                symbol.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        passes = llvm.create_pass_builder(self.machine, tuning)
        passes.getModulePassManager().run(module, passes)
        return bytes(self.machine.emit_object(module))

    def _loop(self, entry: Callable[..., Any]) -> Callable[..., Any]:
        unpack = entries.unpacker(self.target, parameters_of(entry))
        step = self.target.lanes if ROLES[entry] is Role.LANE_KERNEL else 1

        def call_once(first: int, end: int, words: Any) -> Any:
            return entry(*unpack(words))

        def call_for_each(first: int, end: int, words: Any) -> int:
            arguments = unpack(words)
            for task in range(first, end, step):
                entry(task, *arguments)
            return 0

        return call_once if ROLES[entry] is Role.ROUTINE else call_for_each

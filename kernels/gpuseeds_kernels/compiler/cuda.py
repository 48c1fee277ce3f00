"""Compiles kernels for CUDA. This module alone imports numba-cuda, and it needs no GPU.

A kernel's parameters are 64-bit integers: the number of tasks, then its arguments' words.
"""

import functools
import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
from numba import cuda, types
from numba.cuda import compiler, extending, utils
from numba.cuda.cudadrv import nvvm
from numba.cuda.descriptor import cuda_target
from numba.cuda.flags import CUDAFlags
from numba.cuda.typing import templates

from gpuseeds_kernels.compiler import entries, loops
from gpuseeds_kernels.compiler.cubins import Cubin, assemble
from gpuseeds_kernels.compiler.functions import Frontend, Translator, Unit
from gpuseeds_kernels.compiler.values import Target
from gpuseeds_kernels.compiler.warps import WarpEmitter, with_teaming
from gpuseeds_kernels.language import TEAMING, Teaming, takes_order
from gpuseeds_kernels.language.layout import gpu_parameters_of, word_count
from gpuseeds_kernels.language.primitives import TEAM, team_size

PTX_CAPABILITY = (7, 5)
"""The kernels use nothing newer, so one PTX serves every later card. Only assembly differs."""


def _flags(capability: tuple[int, int]) -> Any:
    flags = CUDAFlags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline, flags.error_model, flags.compute_capability = True, "numpy", capability
    return flags


@functools.cache
def _modules_of(part: Any) -> list[str]:
    """A helper's IR, marked so that NVVM drops it once it is inlined."""
    modules = [part.module] if isinstance(part, Unit) else part.modules
    for function in (function for module in modules for function in module.functions):
        if not function.is_declaration:
            function.linkage = "linkonce_odr"
    return [loops.with_hints(str(module)) for module in modules]


class CudaCompiler:
    def __init__(self, architecture: str) -> None:
        # numba-cuda 0.30 overloads this alias before it compiles, and NumPy 2.5 has removed it.
        vars(np).setdefault("row_stack", np.vstack)
        self.architecture = architecture
        self.capability = min(divmod(int(architecture.removeprefix("sm_")), 10), PTX_CAPABILITY)
        self.target = Target(extending, templates, WarpEmitter, lanes=1, is_cuda=True)
        # To compile `max`, numba-cuda asks the current device for its compute capability.
        device = SimpleNamespace(compute_capability=self.capability)
        mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device).start()
        frontend = Frontend(cuda_target, compiler.CUDACompiler, _flags(self.capability))
        self.translator = Translator(self.target, frontend)
        loops.install(self.target)

    def thread_of(self, kernel: Callable[..., Any]) -> tuple[Callable[..., None], Any]:
        """What one CUDA thread runs, and the types of its arguments."""
        layouts = gpu_parameters_of(kernel)
        unpack = entries.unpacker(self.target, layouts)

        def thread(count: int, words: Any) -> None:
            task = cuda.blockIdx.x if team_size() == TEAM else cuda.grid(1)
            if task < count:
                kernel(task, *unpack(words))

        def ordered_thread(count: int, words: Any) -> None:
            place, given = cuda.blockIdx.x if team_size() == TEAM else cuda.grid(1), unpack(words)
            if place < count:
                kernel(given[0][place] if len(given[0]) else place, *given[1:])

        arguments = types.int64, types.UniTuple(types.int64, word_count(layouts))
        return ordered_thread if takes_order(kernel) else thread, arguments

    def _modules(self, kernel: Callable[..., Any]) -> list[str]:
        self.translator.declare_new_functions()
        with utils.numba_target_override():
            root = self.translator.translate(*self.thread_of(kernel), types.void)
        entry = root.module.get_global(root.description.llvm_func_name)
        entry.attributes.discard("alwaysinline")
        compiler.kernel_fixup(entry, debug=False)
        helpers = [module for part in root.parts() for module in _modules_of(part)]
        return [loops.with_hints(root.get_llvm_str()), *helpers]

    def compile(self, kernel: Callable[..., Any]) -> Cubin:
        teaming = TEAMING.get(kernel, Teaming.NEVER)
        modules = [with_teaming(module, teaming) for module in self._modules(kernel)]
        output = nvvm.compile_ir(modules, opt=3, arch="compute_{}{}".format(*self.capability))
        ptx = output.decode().strip("\0").strip()
        # numba's name for the entry spells out every type. Profilers should show the kernel's.
        mangled = re.findall(r"\.entry (\w+)", ptx)[0]
        return assemble(ptx.replace(mangled, kernel.__name__), self.architecture)

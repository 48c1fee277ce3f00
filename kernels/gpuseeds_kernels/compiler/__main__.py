"""Usage: python -m gpuseeds_kernels.compiler TARGET MODULE:FUNCTION...

TARGET is cpu or cpu-checked for this machine, a level like x86-64-v3, or a GPU like sm_80. It
writes a mark and a pickled list of the compiled entry points to standard output. If one does not
compile, the last line of standard error says why.
"""

import importlib
import os
import pickle
import sys
import traceback
from typing import Any

from gpuseeds_kernels.compiler import RESULTS_MARK, failures


def main(target: str, *names: str) -> None:
    references = [name.split(":") for name in names]
    functions = [getattr(importlib.import_module(module), name) for module, name in references]
    compiler: Any
    if not target.startswith("sm_"):
        # numba would optimise each helper again in every caller. One pass at the end is enough.
        os.environ["NUMBA_OPT"] = "0"
        from gpuseeds_kernels.compiler.cpu import CpuCompiler

        level = None if target.startswith("cpu") else target
        compiler = CpuCompiler(checks_bounds=target == "cpu-checked", level=level)
    else:
        from gpuseeds_kernels.compiler.cuda import CudaCompiler

        compiler = CudaCompiler(target)
    codes = []
    for function in functions:
        try:
            codes.append(compiler.compile(function))
        except Exception as error:
            traceback.print_exc()
            sys.exit(failures.describe(function.__name__, error))
    sys.stdout.flush()
    sys.stdout.buffer.write(RESULTS_MARK + pickle.dumps(codes))


if __name__ == "__main__":
    main(*sys.argv[1:])

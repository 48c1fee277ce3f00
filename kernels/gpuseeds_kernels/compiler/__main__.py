"""Usage: python -m gpuseeds_kernels.compiler TARGET MODULE:FUNCTION...

Writes a pickled list of the compiled entry points to standard output. If one does not compile, the
last line of standard error says why.
"""

import importlib
import os
import pickle
import sys
import traceback
from typing import Any

from gpuseeds_kernels.compiler import failures


def main(target: str, *names: str) -> None:
    references = [name.split(":") for name in names]
    functions = [getattr(importlib.import_module(module), name) for module, name in references]
    compiler: Any
    if target in ("cpu", "cpu-checked"):
        # numba would optimise each helper again in every caller. One pass at the end is enough.
        os.environ["NUMBA_OPT"] = "0"
        from gpuseeds_kernels.compiler.cpu import CpuCompiler

        compiler = CpuCompiler(checks_bounds=target == "cpu-checked")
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
    sys.stdout.buffer.write(pickle.dumps(codes))


if __name__ == "__main__":
    main(*sys.argv[1:])

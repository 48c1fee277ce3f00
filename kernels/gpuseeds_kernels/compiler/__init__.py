"""Turns declared functions into machine code with numba, for the CPU or for CUDA.

A process compiles for one target only, so callers run `python -m gpuseeds_kernels.compiler`.
"""

RESULT_MARK = b"\0gpuseeds result\0\n"
"""Each follows this on standard output, where a site's own start-up code may print too."""

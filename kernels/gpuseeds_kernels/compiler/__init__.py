"""Turns declared functions into machine code with numba, for the CPU or for CUDA.

A process compiles for one target only, so callers run `python -m gpuseeds_kernels.compiler`.
"""

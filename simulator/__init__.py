"""A GPU in software, for tests and benchmarks. It is not installed with the product.

`ptx` runs the code that NVVM makes for a card. `card` stands in for CuPy and the driver, so that
the product's own CUDA device runs over it unchanged.
"""

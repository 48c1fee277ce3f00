"""Where kernels run. Nothing outside this package knows whether that is the CPU or a GPU."""

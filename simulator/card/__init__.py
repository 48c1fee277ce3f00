"""Memory, streams and launches, behind the part of CuPy that the CUDA device uses."""

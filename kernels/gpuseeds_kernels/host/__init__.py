"""Compiled code that only the host runs: parsing, packing, index building and formatting."""

"""Sequences as files hold them, and packed for the kernels."""

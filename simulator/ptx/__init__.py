"""Runs PTX, a warp at a time and its 32 threads in lock step.

`parsing`, `flow` and `decoding` turn the text into arrays. `warps`, `meanings`, `accesses`,
`exchanges` and `timing` run them, and are compiled like the product's own routines. `launching`
joins the two.
"""

"""What the jobs' built-in self-checks share.

An exercise has to reach nearly every instruction of its kernels, which tests/cuda holds it to. When
a kernel gains a case, the sequences here or in the job's `exercise` module must bring that case up.
"""

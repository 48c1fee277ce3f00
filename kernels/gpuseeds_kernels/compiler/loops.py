"""The step of a `for` loop over a range, for CUDA.

numba's own step branches on whether an item is left, and yields zero if none is. NVVM keeps that
as three selections in every turn, and finds no induction variable. This step has no branch.
"""

from typing import Any

from numba import types

from gpuseeds_kernels.compiler.values import WORD, Target


def install(target: Target) -> None:
    """Replace numba's step, which is registered under the same signature."""
    target.extending.lower_builtin("iternext", types.range_iter64_type)(_step)


def _step(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The next item, and whether there is one. Nothing reads the item if there is not."""
    iterator = context.make_helper(builder, signature.args[0], values[0])
    item, left = builder.load(iterator.iter), builder.load(iterator.count)
    builder.store(builder.add(item, iterator.step), iterator.iter)
    builder.store(builder.sub(left, WORD(1)), iterator.count)
    pair = context.make_helper(builder, signature.return_type)
    pair.first, pair.second = item, builder.icmp_signed(">", left, WORD(0))
    return pair._getvalue()

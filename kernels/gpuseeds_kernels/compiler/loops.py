"""How loops reach NVVM.

numba's step of a `for` loop branches on whether an item is left, and yields zero if none is. NVVM
keeps that as three selections in every turn, and finds no induction variable. Ours has no branch,
and needs no count of turns, which takes a division.

Only loops of a known length are unrolled. Most others take a turn or two, and unrolling them
doubles the code, with copies that the self-check cannot reach.
"""

import re
from typing import Any

from numba import types

from gpuseeds_kernels.compiler.values import WORD, Target

HINT = """
!9998 = distinct !{!9998, !9999}
!9999 = !{!"llvm.loop.unroll.runtime.disable"}
"""


def with_hints(module: str) -> str:
    """The hint belongs on a loop's last branch, and any other branch ignores it."""
    return re.sub(r"(?m)^\s*br .*$", r"\g<0>, !llvm.loop !9998", module) + HINT


def install(target: Target) -> None:
    """Replace numba's step, which is registered under the same signature."""
    target.extending.lower_builtin("iternext", types.range_iter64_type)(_step)


def _step(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The next item, and whether there is one. Nothing reads the item if there is not."""
    iterator = context.make_helper(builder, signature.args[0], values[0])
    item = builder.load(iterator.iter)
    builder.store(builder.add(item, iterator.step), iterator.iter)
    below, above = (builder.icmp_signed(relation, item, iterator.stop) for relation in "<>")
    is_rising = builder.icmp_signed(">", iterator.step, WORD(0))
    pair = context.make_helper(builder, signature.return_type)
    pair.first, pair.second = item, builder.select(is_rising, below, above)
    return pair._getvalue()

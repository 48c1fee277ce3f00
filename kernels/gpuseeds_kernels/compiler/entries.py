"""Rebuilds an entry point's arguments from flat words."""

from collections.abc import Callable, Iterator
from typing import Any

from numba import types

from gpuseeds_kernels.compiler import values
from gpuseeds_kernels.compiler.values import BYTE, WORD, Target, numba_type
from gpuseeds_kernels.language.layout import Group, Layout, word_count


def unpacker(target: Target, layouts: tuple[Layout, ...]) -> Callable[[Any], tuple[Any, ...]]:
    """A compiled function from words (a tuple on CUDA, else a pointer) to arguments."""
    result = types.Tuple(list(map(numba_type, layouts)))

    def unpack(words: Any) -> tuple[Any, ...]:
        raise TypeError("only compiled code can unpack words")

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def word(i: int) -> Any:
            if target.is_cuda:
                return builder.extract_value(given[0], i)
            return builder.load(builder.gep(given[0], [WORD(i)]))

        words = iter([word(i) for i in range(word_count(layouts))])
        parts = [_rebuild(target, context, builder, layout, words) for layout in layouts]
        return context.make_tuple(builder, result, parts)

    values.define(target, unpack, result, emit, types.Any)
    return unpack


def _rebuild(
    target: Target, context: Any, builder: Any, layout: Layout, words: Iterator[Any]
) -> Any:
    if layout is None:
        return next(words)
    kind = numba_type(layout)
    if isinstance(layout, Group):
        parts = [_rebuild(target, context, builder, field, words) for field in layout.fields]
        return context.make_tuple(builder, kind, parts)
    data = builder.inttoptr(next(words), BYTE.as_pointer())
    array = builder.insert_value(context.get_value_type(kind)(None), data, 0)
    return builder.insert_value(array, next(words), 1)

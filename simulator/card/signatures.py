"""Checks calls against the signatures of the CuPy that is installed."""

import functools
import inspect
import operator
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

import cupy

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def signature_of(path: str) -> inspect.Signature:
    """Cython gives most of them only in the first line of the docstring, with C types."""
    real = operator.attrgetter(path)(cupy)
    documented = re.match(r"\s*(?:__init__|[\w.]+)\((.*)\)", real.__doc__ or "")
    if path == "RawKernel.__call__":  # The second line has what the first hides in **kwargs.
        documented = re.search(r"\n__call__\((.*)\)", real.__doc__.replace("\\", ""))
    if not documented:
        return inspect.signature(real)
    parameters = [
        re.sub(r"^[\w. \[\]]+ (?=\w+(=|$))", "", each.strip()) for each in documented[1].split(",")
    ]
    return inspect.signature(
        eval(f"lambda {', '.join(re.sub('=.*', '=0', each) for each in parameters)}: 0")
    )


def mirrors(path: str) -> Callable[[Function], Function]:
    """For a function or method that stands in for the one at this path in CuPy."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            signature = signature_of(path)
            has_self = function.__code__.co_varnames[:1] == ("self",)
            is_extra = has_self and "self" not in signature.parameters
            signature.bind(*args[is_extra:], **kwargs)
            return function(*args, **kwargs)

        return cast(Function, checked)

    return decorate

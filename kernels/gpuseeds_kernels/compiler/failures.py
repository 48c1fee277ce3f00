"""Says in one line why an entry point did not compile."""

import re

from gpuseeds_kernels.language import ROLES

PLACE = re.compile(r'File "(?P<file>[^"]+)", line (?P<line>\d+):\s+def (?P<function>\w+)')
NESTING = re.compile(r"Failed in \w+ mode pipeline.*")
DETAIL = re.compile(r'^\s*(?:There are \d+ candidate|During: |File "|raised from)', re.MULTILINE)
REJECTION = re.compile(r"raised a specific error:\s+\w+: ")
COLOUR = re.compile(r"\x1b\[[\d;]*m")


def describe(entry: str, error: Exception) -> str:
    """numba wraps a helper's error in one for each caller, so the cause lies in the middle.

    It is the last complaint to open, and its place is the first to be named.
    """
    text = COLOUR.sub("", str(error))
    place = PLACE.search(text)
    if place is None:
        return _by_helper(text) or f"{entry}: {type(error).__name__}: {_one_line(text)}"
    complaint = DETAIL.split(NESTING.split(text[: place.start()])[-1])[0]
    return f"{place['function']} ({place['file']}:{place['line']}): {_one_line(complaint)}"


def _by_helper(text: str) -> str | None:
    """numba-cuda names no lines, only each function that it rejected, the innermost last."""
    first_attempt = text.partition("raised from")[0]
    named = [function for function in ROLES if repr(function) in first_attempt]
    if not named:
        return None
    helper = max(named, key=lambda function: first_attempt.index(repr(function)))
    rejection = REJECTION.split(first_attempt.partition(repr(helper))[2], maxsplit=1)[-1]
    place = f"{helper.__code__.co_filename}:{helper.__code__.co_firstlineno}"
    return f"{helper.__name__} ({place}): {_one_line(DETAIL.split(rejection)[0])}"


def _one_line(text: str) -> str:
    return " ".join(text.replace(">>>", "").split())

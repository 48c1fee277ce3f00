"""Tells when a failure comes of a limit that a shell or a scheduler has set, and names it."""

import errno
import os
import resource

SIGNS_OF_MEMORY = (
    os.strerror(errno.ENOMEM),
    "failed to map segment",  # These two are the dynamic loader's.
    "cannot map zero-fill",
    "can't start new thread",
    "can't allocate lock",
    "MemoryError",
)
MEMORY_LIMITS = {
    resource.RLIMIT_AS: "address space is limited to {:,} MB (ulimit -v)",
    resource.RLIMIT_DATA: "memory is limited to {:,} MB (ulimit -d)",
}


def _limit(kind: int) -> int | None:
    soft, _ = resource.getrlimit(kind)
    return None if soft == resource.RLIM_INFINITY else soft


def _story(error: BaseException | None) -> str:
    """Libraries wrap the system's error in their own, so this has all that led up to it."""
    return f"{type(error).__name__}: {error} {_story(error.__context__)}" if error else ""


def memory_limit() -> str | None:
    limits = ((_limit(kind), text) for kind, text in MEMORY_LIMITS.items())
    return next((text.format(size >> 20) for size, text in limits if size), None)


def limit_behind(error: BaseException) -> str | None:
    """What ran out and what to do, if that is why the error was raised."""
    story, advice = _story(error), "raise the limit, or use fewer threads"
    if os.strerror(errno.EMFILE) in story:
        count = _limit(resource.RLIMIT_NOFILE)
        return f"too many open files: the limit is {count} (ulimit -n); {advice}"
    if (limit := memory_limit()) and any(sign in story for sign in SIGNS_OF_MEMORY):
        return f"out of memory: {limit}; {advice}"
    if "can't start new thread" in story or isinstance(error, BlockingIOError):
        return f"no more threads or processes can be started (ulimit -u); {advice}"
    return "out of memory" if isinstance(error, MemoryError) else None

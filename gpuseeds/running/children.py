"""Says why a child process ended."""

import signal

CAUSES: dict[int, str] = {
    signal.SIGKILL: "was killed, probably for using more memory than the job or the machine has",
    signal.SIGXCPU: "reached its limit of CPU time",
    signal.SIGXFSZ: "reached the limit on a file's size",
}


def describe_exit(status: int) -> str:
    """For a status from `subprocess`, which is negative for a signal."""
    if status >= 0:
        return f"a child process ended with status {status}"
    other = f"was ended by a signal ({signal.strsignal(-status)})"
    return f"a child process {CAUSES.get(-status, other)}"

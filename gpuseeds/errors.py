"""The errors that gpuseeds raises. A message has one line for each problem, with its cause."""

from gpuseeds.values import make_fields_plain


class GpuseedsError(Exception):
    """The base of all the others."""


class InputError(GpuseedsError):
    """A file cannot be read, or does not hold what it should."""


class IndexFileError(InputError):
    """An index is damaged, out of date, of another format, or not suited to the job."""


class OutputError(GpuseedsError):
    """A result cannot be written."""


class OptionError(GpuseedsError, ValueError):
    """An option has a value that cannot be used."""


class ClusterError(GpuseedsError):
    """A Dask cluster cannot be started or reached."""


class DeviceError(GpuseedsError):
    """A device is missing or has failed, or kernels cannot be compiled for it."""


class SelfCheckError(DeviceError):
    """A GPU has given another result than the CPU."""

    def __init__(self, device: str, what: str) -> None:
        super().__init__(device, what)

    def __str__(self) -> str:
        return "{} failed the self-check: {} differ from the CPU's".format(*self.args)


class OutOfMemoryError(DeviceError):
    """A device has no room for an array. Jobs answer by halving the batch."""


def excerpt(text: bytes, limit: int = 80) -> str:
    """A user's bytes, fit to stand in a one-line message."""
    shown = text[:limit].decode(errors="replace")
    return (shown if shown.isprintable() else ascii(shown)[1:-1]) + "..." * (len(text) > limit)


def check_ranges(options: object, ranges: dict[str, tuple[int, int]]) -> None:
    """Each named attribute must be None, or one or two integers in its range.

    NumPy's values among the attributes become Python's.
    """
    make_fields_plain(options)
    for name, (low, high) in ranges.items():
        given = getattr(options, name)
        for value in given if isinstance(given, tuple) and len(given) == 2 else (given,):
            if value is not None and not (isinstance(value, int) and low <= value <= high):
                words = name.replace("_", " ")
                shown = value if isinstance(value, int) else f"{value!r}: it takes an int"
                raise OptionError(f"{words} must be from {low:,} to {high:,}, not {shown}")


def check_batch_size(size: int | None) -> None:
    if size is not None and not (isinstance(size, int) and size >= 1):
        raise OptionError(f"the batch size must be at least 1, and whole, not {size!r}")

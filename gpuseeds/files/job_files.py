"""Everything that a job reads and writes, and the one check of that before any work."""

import os
import stat
from collections.abc import Hashable, Iterable

from gpuseeds.errors import OptionError, OutputError
from gpuseeds.files.descriptors import STDIN, STDOUT
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import create_beside, explaining, is_stream, output_name, status_of

Paths = Iterable[PathLike | None]
"""None stands for a file that was not asked for."""


def _file_at(path: PathLike, standard: int) -> tuple[int, int] | None:
    """The same under every name and link. None for a pipe or a device, which nothing harms."""
    status = status_of(path, standard)
    return (status.st_dev, status.st_ino) if status and stat.S_ISREG(status.st_mode) else None


def _place_of(path: PathLike) -> Hashable:
    name = "/dev/stdout" if os.fspath(path) == "-" else path
    return _file_at(path, STDOUT) or os.path.realpath(name)


def check_job_files(*, reads: Paths, writes: Paths, may_replace: Paths = ()) -> None:
    """Refuse an output that is an input, is another output, or cannot be written.

    `may_replace` has the files that the job writes or removes only if it has cause, like indexes.
    """
    inputs = {_file_at(path, STDIN) for path in reads if path is not None} - {None}
    results, others = (
        [path for path in each if path is not None] for each in (writes, may_replace)
    )
    for path in (*results, *others):
        if _file_at(path, STDOUT) in inputs:
            raise OutputError(f"cannot write {output_name(path)}: it is also an input")
    taken = set(map(_place_of, others))
    for path in results:
        if (place := _place_of(path)) in taken and place != os.devnull:
            raise OptionError(
                f"two results would go to {output_name(path)}; they each need a file of their own"
            )
        taken.add(place)
        if not is_stream(path):
            with explaining(path):
                create_beside(path).unlink()

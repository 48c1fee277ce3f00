"""Finds the limits that containers and schedulers set through control groups."""

import itertools
from collections.abc import Iterator
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def read_words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def folders_of(mounts: set[str], root: Path, membership: Path) -> Iterator[Path]:
    """Those of the process's group and its ancestors, in either version of cgroups.

    In the first version a controller has a mount of its own, under one of the given names.
    """
    for line in read_words(membership):
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and mounts.isdisjoint(controllers.split(",")):
            continue
        groups = Path(path.lstrip("/")), *Path(path.lstrip("/")).parents
        for mount, group in itertools.product(
            {controllers, *mounts} if controllers else {""}, groups
        ):
            yield root / mount / group

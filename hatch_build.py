"""With GPUSEEDS_PRECOMPILE=1, a wheel gets the code that `gpuseeds doctor --precompile` stores."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGES = "gpuseeds", "kernels/gpuseeds_kernels"
STORED = "gpuseeds_kernels/precompiled"


def _is_wanted() -> bool:
    value = os.environ.get("GPUSEEDS_PRECOMPILE", "")
    if value not in ("", "0", "1"):
        raise ValueError(f"GPUSEEDS_PRECOMPILE must be 1 or 0, not {value!r}")
    return value == "1"


def _precompile(root: Path, folder: Path) -> None:
    """In a copy of the packages, so that the checkout stays as it is."""
    ignored = shutil.ignore_patterns("__pycache__", Path(STORED).name)
    for package in map(Path, PACKAGES):
        shutil.copytree(root / package, folder / package.name, ignore=ignored)
    # pip shows a build its dependencies through this path.
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "gpuseeds", "doctor", "--precompile"]
    subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": path}, check=True)


class Precompiling(BuildHookInterface[Any]):
    _scratch: tempfile.TemporaryDirectory[str]

    def dependencies(self) -> list[str]:
        return list(self.metadata.core.dependencies) if _is_wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or not _is_wanted():
            return
        self._scratch = tempfile.TemporaryDirectory()
        _precompile(Path(self.root), folder := Path(self._scratch.name))
        build_data["force_include"][str(folder / STORED)] = STORED
        # The code is called through C's conventions, so it serves every version of Python.
        platform = re.sub(r"\W", "_", sysconfig.get_platform())
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

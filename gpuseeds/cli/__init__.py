"""The command line. Commands import the library only when they run, so that help is quick."""

from gpuseeds.cli.main import run

__all__ = ["run"]

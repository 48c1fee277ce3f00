"""`gpuseeds dotplot`"""

import click

from gpuseeds.cli.common import FILE, quiet_option
from gpuseeds.cli.help import Command


@click.command("dotplot", cls=Command)
@click.argument("alignments", type=FILE)
@click.option(
    "-o",
    "--output",
    type=FILE,
    required=True,
    metavar="IMAGE",
    help="Where the plot goes: PNG, SVG or PDF by the extension.",
)
@quiet_option
def dotplot_command(alignments: str, output: str) -> None:
    """Draw the output of align or mems, with a colour for each strand.

    \b
    Example:
      gpuseeds dotplot out.maf -o out.png
    """
    from gpuseeds.plots.drawing import dotplot

    dotplot(alignments, output)

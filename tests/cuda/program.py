"""Usage: python -m tests.cuda.program LAUNCH ARGUMENT...

The command line on one stand-in card, which fails at the job's launch of that number.
"""

import sys

from gpuseeds.cli import run
from gpuseeds.devices import selection
from simulator.card.standin import installed

if __name__ == "__main__":
    with installed(cards=1) as hardware:
        launch = int(sys.argv.pop(1))

        def certify_and_doom(*arguments, certify=selection.certify):
            certify(*arguments)
            hardware.fails_at_launch = hardware.counts["launches"] + launch

        selection.certify = certify_and_doom
        run()

"""Usage: python -m tests.cuda.program LAUNCH ARGUMENT...

The command line on one stand-in card, which fails at the launch of that number.
"""

import sys

from gpuseeds.cli import run
from simulator.card.standin import installed

if __name__ == "__main__":
    with installed(cards=1) as hardware:
        hardware.fails_at_launch = int(sys.argv.pop(1))
        run()

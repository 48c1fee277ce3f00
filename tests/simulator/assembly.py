"""Runs a few lines of PTX."""

import numpy as np

from simulator.ptx.accesses import PADDING
from simulator.ptx.decoding import decode
from simulator.ptx.launching import Launch, Processor

ADDRESS = 1 << 62
FRAME = """
.visible .entry probe(.param .u64 rows, .param .u64 width)
{{
    ld.param.u64 %rd90, [rows];
    ld.param.u64 %rd91, [width];
    mov.u32 %r90, %tid.x;
    mov.u32 %r91, %ntid.x;
    mov.u32 %r92, %ctaid.x;
    mad.lo.s32 %r0, %r91, %r92, %r90;
    cvt.u64.u32 %rd92, %r0;
    mad.lo.s64 %rd0, %rd92, %rd91, %rd90;
    {}
    ret;
}}
"""
FRAME_INSTRUCTIONS = 9


def run(lines, rows, **settings):
    """Each thread has its number in %r0, and the address of its row of words in %rd0.

    Returns the rows as the threads leave them, and the counts.
    """
    words = np.array([[word % (1 << 64) for word in row] for row in rows], np.uint64)
    memory = np.append(words.view(np.uint8), np.zeros(PADDING, np.uint8))[: words.nbytes]
    processor = Processor()
    vars(processor).update(settings)
    launch = Launch(len(rows) // 32, 32, [ADDRESS, words[0].nbytes], {ADDRESS: memory})
    counts = processor.run(decode(FRAME.format(lines)), 32, launch)
    return memory.view(np.uint64).reshape(words.shape).tolist(), counts

"""Starts the numerical libraries safely under a limit on the address space, as ``ulimit -v`` and batch systems set it.

Where OpenBLAS gets no memory for its buffers, it raises nothing: it tries for ever, or ends the process with status 1.
It keeps the buffers once it has them. So they are taken at the start, and any later shortage is a plain MemoryError.
"""

import os
import sys

from ..execution.trouble import MachineTrouble

# Python, numpy and scipy with those buffers take about 270 MB on x86-64, and a command needs some more.
LEAST_BYTES = 320_000_000
MATRIX_SIZE = 200  # for smaller matrices OpenBLAS does without its buffer


def start_within_limit() -> None:
    """Have OpenBLAS take its memory now, if there is a limit.

    Raises:
        MachineTrouble: The limit is too low for that.
    """
    if sys.platform != "linux":
        return
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return
    if limit < LEAST_BYTES:
        raise MachineTrouble(
            f"out of memory: this process is limited to {limit / 1e6:.0f} MB (ulimit -v), "
            f"and the numerical libraries alone need {LEAST_BYTES / 1e6:.0f} MB"
        )
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread has a buffer of its own
    import numpy as np
    import scipy.linalg

    matrix = np.eye(MATRIX_SIZE)
    np.linalg.solve(matrix, matrix)
    scipy.linalg.lu_factor(matrix)  # scipy has a copy of OpenBLAS of its own

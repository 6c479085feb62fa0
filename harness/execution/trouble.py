"""Trouble with the machine, as opposed to a failed check or bad input: it says nothing about the solver."""

import errno

# No room on a disk, in a quota or in a file; no memory; too many open files or processes; a failing device.
_SHORTAGES = ("ENOSPC", "EDQUOT", "EFBIG", "ENOMEM", "EMFILE", "ENFILE", "EAGAIN", "EIO")
WORKER_DIED = "a worker process was killed, most likely for want of memory; try fewer --jobs"


class MachineTrouble(RuntimeError):
    """The work stopped for a full disk, a lost worker or the like. The message is whole, and needs no traceback."""


def is_shortage(error: BaseException) -> bool:
    """Whether the system ran short of something."""
    return isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _SHORTAGES


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in ("ENOSPC", "EDQUOT")

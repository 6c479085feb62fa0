"""How an error ends a command. Status 1 always means a failed check, so no error may end with it."""

import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import NamedTuple

from ..execution.trouble import WORKER_DIED, MachineTrouble, is_shortage

BAD_INPUT = 2
MACHINE_TROUBLE = 3
OWN_FAULT = 4
# How a want of memory shows where it is no MemoryError: in loading a library, and in starting a thread.
_WANT_OF_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")


class Ending(NamedTuple):
    status: int
    message: str


def ending_of(error: Exception) -> Ending:
    """The exit status and the message for an error that stopped a command. The message ends with the error's notes."""
    ending = _classify(error)
    return Ending(ending.status, "\n".join([ending.message, *getattr(error, "__notes__", [])]))


def _classify(error: Exception) -> Ending:
    if isinstance(error, MachineTrouble):
        return Ending(MACHINE_TROUBLE, str(error))
    if _is_bad_input(error) and not isinstance(error.__cause__, MemoryError):
        return Ending(BAD_INPUT, str(error))
    if any(_is_out_of_memory(cause) for cause in _with_causes(error)):
        return Ending(MACHINE_TROUBLE, "out of memory; close other programs, or try fewer --jobs or a smaller task")
    if isinstance(error, BrokenExecutor):
        return Ending(MACHINE_TROUBLE, WORKER_DIED)
    if isinstance(error, FileExistsError) and not error.filename:  # the user's files are in the way of a report
        return Ending(BAD_INPUT, str(error))
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        if not error.filename:
            return Ending(MACHINE_TROUBLE, cause)
        status = MACHINE_TROUBLE if is_shortage(error) else BAD_INPUT
        return Ending(status, f"{error.filename}: {cause}")
    traceback.print_exception(error)
    return Ending(OWN_FAULT, "this is a fault in droopcheck, and no verdict; please report it with the lines above")


def _is_bad_input(error: Exception) -> bool:
    # Known by name, since importing the class would load numpy, and memory may be what is short.
    return any(kind.__name__ == "InputError" for kind in type(error).__mro__)


def _is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, ImportError | OSError | RuntimeError):
        return any(sign in str(error).lower() for sign in _WANT_OF_MEMORY)
    return isinstance(error, MemoryError)


def _with_causes(error: BaseException) -> Iterator[BaseException]:
    cause: BaseException | None = error
    while cause is not None:
        yield cause
        cause = cause.__cause__

"""The two design problems. Each has a ``model``, and gives a solved design's ``objectives`` and ``measures``."""

from typing import TypeVar

from .expectation import ExpectationTask
from .model import DumpLoadTask

DesignTask = DumpLoadTask | ExpectationTask
Task = TypeVar("Task", DumpLoadTask, ExpectationTask)  # one of the two, and the same one throughout

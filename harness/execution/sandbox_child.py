"""The inside of a sandbox: it loads one solver and answers requests. See ``sandbox`` for the other side."""

import faulthandler
import json
import os
import pickle
import sys
import time
import traceback

from ...cases.errors import InputError
from ...solvers.command import ProgramEnded, ProgramFailed
from ...solvers.interface import Solver
from ...solvers.registry import get_solver
from ..document import plain
from .protocol import Load, Prepare, Reply, Request, Solve, declaration, end_of_output
from .trouble import is_disk_full

LONGEST_MESSAGE = 500  # characters; the whole traceback is in the output


class Server:
    """Holds the solver from one request to the next."""

    solver: Solver

    def answer(self, request: Request) -> str:
        """The reply as JSON, whatever the solver raises."""
        try:
            return json.dumps(self._carry_out(request))
        except BaseException as error:  # a solver may call sys.exit
            return json.dumps(_reply_to_error(error))

    def _carry_out(self, request: Request) -> Reply:
        if isinstance(request, Load):
            return self._load(request)
        if isinstance(request, Prepare):
            return self._prepare()
        return self._solve(request)

    def _load(self, request: Load) -> Reply:
        sys.path += [folder for folder in request.import_path if folder not in sys.path]
        try:
            self.solver = get_solver(pickle.loads(request.pickled))
        except InputError as error:
            return Reply(problems=list(error.problems))
        return Reply(declaration=declaration(self.solver))

    def _prepare(self) -> Reply:
        if self.solver.prepare:
            self.solver.prepare()
        return Reply()

    def _solve(self, request: Solve) -> Reply:
        start = time.perf_counter()
        point = self.solver(request.case, **request.options)
        seconds = time.perf_counter() - start
        data = plain(point.to_dict())
        type(point).from_dict(data)  # a point of the wrong shape is the solver's error, so it is found here
        return Reply(point=data, seconds=seconds)


def _reply_to_error(error: BaseException) -> Reply:
    if is_disk_full(error):
        return Reply(trouble=f"the solver cannot write its files: {error}")
    if isinstance(error, ProgramEnded):
        return Reply(error=str(error), must_restart=True)  # so that its start is not counted against the next case
    if isinstance(error, ProgramFailed | InputError):
        return Reply(error=str(error))
    traceback.print_exc()
    return Reply(error=f"{type(error).__name__}: {error}"[:LONGEST_MESSAGE])


def main(token: str) -> None:
    # The pipes move to private descriptors, so that the solver can print and read without breaking them.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    output = os.dup(2)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()

    server = Server()
    while requests.peek(1):
        reply = server.answer(pickle.load(requests))
        os.write(output, end_of_output(token))
        replies.write(f"{token}{reply}\n".encode())
        replies.flush()


if __name__ == "__main__":
    main(sys.argv.pop())  # a solver that reads its command line finds it empty

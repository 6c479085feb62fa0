"""What ``solve_batch`` and the solver ``fast`` share: defaults, ranges and the checks on their settings."""

from numbers import Integral, Real

from ...cases.errors import InputError

TOLERANCE = 1e-8
MAX_ITERATIONS = 50
SUPPORTS = ("virtual-impedance", "sense-bus")  # of the opt-in features
# Under extreme gains the equations have roots at which no microgrid runs. A root counts as a solution only if its
# frequency and every voltage are within FARTHEST of nominal. With every P or every Q at a limit there can be several
# roots within that, and then it must be nearer. All are in pu.
FARTHEST = 0.5
FARTHEST_VM_IF_SATURATED = 0.2
FARTHEST_W_IF_SATURATED = 0.1


def check_settings(tolerance: float, **counts: int) -> None:
    """Raise InputError unless the tolerance is in its range, and each count is a whole number of 1 or more."""
    problems = []
    for name, count in counts.items():
        if not (isinstance(count, Integral) and 1 <= count < 2**31):
            problems.append(f"{name} must be a whole number of 1 or more, not {count!r}")
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        problems.append(f"tolerance must be a number between 0 and 1, not {tolerance!r}")
    if problems:
        raise InputError(*problems)

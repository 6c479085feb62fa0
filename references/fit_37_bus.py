"""Makes the two fitted 37-bus cases: ``python -m droopcheck.references.fit_37_bus FOLDER``.

Abdullah et al. (2020) print two operating points of a 37-bus network, but not the network. This fits the
line and load impedances of a radial feeder of our own, all positive, so that a printed column is its exact
solution. It uses the circuit equations alone, and no load-flow solver.
"""

import math
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from .tables import load_table

# Table II: each inverter's bus, and its droop constants
INVERTER_BUSES = (15, 18, 22, 24, 29, 33, 34)
W_PER_RAD_S = (2387.3, 1273.2, 1591.5, 2387.3, 1273.2, 1591.5, 2387.3)
VAR_PER_VOLT = (1250.0, 666.7, 833.3, 1250.0, 666.7, 833.3, 1250.0)
PEAK_VOLTS = 170.0
NOMINAL_RAD_S = math.tau * 60

# Our feeder: a trunk from bus 1 to 12, and laterals
N_BUS = 37
PATHS = [
    range(1, 13),
    (2, 13, 14, 15),
    (3, 16, 17, 18),
    (5, 19, 20, 21, 22),
    (6, 23, 24),
    (8, 25, 26, 27, 28, 29),
    (10, 30, 31, 32, 33),
    (12, 34),
    (11, 35, 36, 37),
]
LINES = [ends for path in PATHS for ends in pairwise(path)]
LOAD_BUSES = [1, 4, 7, 9, 12, 13, 14, 15, 17, 18, 20, 21, 22, 23, 24, 26, 28, 29, 31, 32, 33, 34, 36, 37]
TYPICAL_OHM = np.array([[0.15, 0.25]] * len(LINES) + [[45.0, 25.0]] * len(LOAD_BUSES))  # R and X: lines, then loads
PRIOR_WEIGHTS = (100, 10, 1, 0.03)  # each fit is held to the typical values more weakly than the one before
FREE_ANGLES = len(INVERTER_BUSES) - 1


def printed(table: str, quantity: str) -> np.ndarray:
    """A printed quantity at each inverter. One that is printed for the whole system is repeated."""
    column = load_table(table).columns[0]
    by_bus = next(values.by_bus for values in column.values if values.quantity == quantity)
    overall = by_bus.get("", "0")
    return np.array([float(by_bus.get(str(bus), overall)) for bus in INVERTER_BUSES])


def delivered(ohm: np.ndarray, volts: np.ndarray, rad_s: float) -> np.ndarray:
    """The power in W and var that each inverter delivers at these complex peak voltages."""
    admittance = 1 / (ohm[:, 0] + 1j * ohm[:, 1] * rad_s / NOMINAL_RAD_S)
    incidence = np.zeros((len(ohm), N_BUS))
    for row, (from_bus, to_bus) in enumerate(LINES):
        incidence[row, from_bus - 1] = 1
        incidence[row, to_bus - 1] = -1
    for row, bus in enumerate(LOAD_BUSES, start=len(LINES)):
        incidence[row, bus - 1] = 1
    z_bus = np.linalg.inv(incidence.T @ (admittance[:, None] * incidence))
    inverters = np.array(INVERTER_BUSES) - 1
    current = np.linalg.solve(z_bus[np.ix_(inverters, inverters)], volts)
    return 1.5 * volts * current.conj()


def fit(volts: np.ndarray, degrees: np.ndarray | None, rad_s: float) -> tuple[np.ndarray, float]:
    """The impedances nearest to typical ones that give the droop outputs, and the worst misfit in W or var.

    The unknowns are the inverters' angles, which count only if ``degrees`` is None, and then the logarithm of each
    impedance over its typical value.
    """
    wanted = np.array(W_PER_RAD_S) * (NOMINAL_RAD_S - rad_s) + 1j * np.array(VAR_PER_VOLT) * (PEAK_VOLTS - volts)

    def impedances(x: np.ndarray) -> np.ndarray:
        return TYPICAL_OHM * np.exp(x[FREE_ANGLES:].reshape(-1, 2))

    def misfit(x: np.ndarray) -> np.ndarray:
        angles = np.append(0, x[:FREE_ANGLES]) if degrees is None else degrees
        error = delivered(impedances(x), volts * np.exp(1j * np.radians(angles)), rad_s) - wanted
        return np.concatenate([error.real, error.imag])

    def residuals(x: np.ndarray, prior_weight: float) -> np.ndarray:
        return np.concatenate([misfit(x), prior_weight * x])

    x = np.zeros(FREE_ANGLES + TYPICAL_OHM.size)
    for weight in PRIOR_WEIGHTS:
        x = least_squares(residuals, x, args=(weight,), max_nfev=60).x
    return impedances(x), float(abs(misfit(x)).max())


def case_text(column: str, ohm: np.ndarray, note: str) -> str:
    """The case file of one fitted feeder."""
    lines = ""
    for (from_bus, to_bus), (r, x) in zip(LINES, ohm[: len(LINES)], strict=True):
        lines += f"  {{ from_bus = {from_bus}, to_bus = {to_bus}, r_ohm = {r:.9g}, x_ohm = {x:.9g} }},\n"
    loads = ""
    for bus, (r, x) in zip(LOAD_BUSES, ohm[len(LINES) :], strict=True):
        loads += f"  {{ bus = {bus}, r_ohm = {r:.9g}, x_ohm = {x:.9g} }},\n"
    units = ""
    for bus, w_per_rad_s, var_per_volt in zip(INVERTER_BUSES, W_PER_RAD_S, VAR_PER_VOLT, strict=True):
        gains = f"mp_rad_s_per_w = {1 / w_per_rad_s!r}, nq_v_per_var = {1 / var_per_volt!r}"
        units += f'  {{ bus = {bus}, {gains}, nq_voltage = "phase_peak" }},\n'
    return f"""\
# Written by references/fit_37_bus.py.
format = 1
title = "37-bus feeder fitted to the {column} operating point of Abdullah et al."
source = "Inverters from Abdullah et al. (2020), doi:10.35833/MPCE.2019.000317, Table II; the feeder is ours"
fitted = true
assumptions = [
  "The real network is not printed. This one shows that a solver finds the printed operating point \
from a flat start, not that the paper is right.",
  "{note}",
]
f_hz = 60.0
base_mva = 0.015
vn_kv = {PEAK_VOLTS * math.sqrt(1.5) / 1000!r}  # 170 V peak, phase to neutral

line = [
{lines}]

impedance_load = [
{loads}]

dg = [
{units}]
"""


def write_case(
    folder: Path, column: str, volts: np.ndarray, degrees: np.ndarray | None, rad_s: float, note: str
) -> None:
    """Fit a feeder to one printed column, and write its case file."""
    ohm, misfit = fit(volts, degrees, rad_s)
    path = folder / f"abdullah-37-{column.lower()}.toml"
    path.write_text(case_text(column, ohm, note), encoding="utf-8")
    print(f"{column}: worst misfit {misfit:.2g} W")


def main(folder: Path) -> None:
    table_7 = "abdullah-2020-table-7"
    rad_s = float(printed(table_7, "f")[0])
    write_case(
        folder,
        "ICDE",
        volts=printed(table_7, "unit_vm"),
        degrees=-printed(table_7, "unit_va"),
        rad_s=rad_s,
        note="It is fitted to the frequency, angles and voltages of Table VII.",
    )
    write_case(
        folder,
        "quasi-Newton",
        volts=PEAK_VOLTS * printed("abdullah-2020-table-8:quasi-Newton", "unit_vm"),
        degrees=None,
        rad_s=rad_s,
        note="It is fitted to Table VIII. Its frequency is not printed, so that of ICDE is used.",
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))

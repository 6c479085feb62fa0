"""Makes the two fitted 37-bus cases: ``python -m droopcheck.references.fit_37_bus FOLDER``.

Abdullah et al. (2020) print two operating points of a 37-bus network, but not the network. This fits the
line and load impedances of a radial feeder of our own, all positive, so that a printed column is its exact
solution. It uses the circuit equations alone, and no load-flow solver.
"""

import math
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from .tables import load_table

# Table II: each inverter's bus, and its W per rad/s and var per volt
INVERTERS = {15: (2387.3, 1250.0), 18: (1273.2, 666.7), 22: (1591.5, 833.3), 24: (2387.3, 1250.0)}
INVERTERS |= {29: (1273.2, 666.7), 33: (1591.5, 833.3), 34: (2387.3, 1250.0)}
PEAK_VOLTS, NOMINAL_RAD_S = 170.0, math.tau * 60
# Our feeder: a trunk from bus 1 to 12, and laterals
PATHS = [range(1, 13), (2, 13, 14, 15), (3, 16, 17, 18), (5, 19, 20, 21, 22), (6, 23, 24), (8, 25, 26, 27, 28, 29)]
PATHS += [(10, 30, 31, 32, 33), (12, 34), (11, 35, 36, 37)]
LINES = [(path[k], path[k + 1]) for path in PATHS for k in range(len(path) - 1)]
LOADS = [1, 4, 7, 9, 12, 13, 14, 15, 17, 18, 20, 21, 22, 23, 24, 26, 28, 29, 31, 32, 33, 34, 36, 37]
TYPICAL_OHM = np.array([[0.15, 0.25]] * len(LINES) + [[45.0, 25.0]] * len(LOADS))


def printed(table: str, quantity: str) -> np.ndarray:
    values = next(x for x in load_table(table).columns[0].values if x.quantity == quantity)
    return np.array([float(values.by_bus.get(str(bus), values.by_bus.get("", "0"))) for bus in INVERTERS])


def delivered(ohm: np.ndarray, volts: np.ndarray, rad_s: float) -> np.ndarray:
    """The power in W and var that each inverter delivers at these complex peak voltages."""
    admittance = 1 / (ohm[:, 0] + 1j * ohm[:, 1] * rad_s / NOMINAL_RAD_S)
    incidence = np.zeros((len(ohm), 37))
    for k, ends in enumerate([*LINES, *((bus,) for bus in LOADS)]):
        incidence[k, np.array(ends) - 1] = (1, -1)[: len(ends)]
    z_bus = np.linalg.inv(incidence.T @ (admittance[:, None] * incidence))
    at = np.array(list(INVERTERS)) - 1
    return 1.5 * volts * np.linalg.solve(z_bus[np.ix_(at, at)], volts).conj()


def fit(volts: np.ndarray, degrees: np.ndarray | None, rad_s: float) -> tuple[np.ndarray, float]:
    """The impedances nearest to typical ones that give the droop outputs, and the worst misfit in W or var."""
    per_rad_s, per_volt = np.array(list(INVERTERS.values())).T
    wanted = per_rad_s * (NOMINAL_RAD_S - rad_s) + 1j * per_volt * (PEAK_VOLTS - volts)

    def impedances(x: np.ndarray) -> np.ndarray:
        return TYPICAL_OHM * np.exp(x[6:].reshape(-1, 2))

    def misfit(x: np.ndarray) -> np.ndarray:
        angles = np.append(0, x[:6]) if degrees is None else degrees
        error = delivered(impedances(x), volts * np.exp(1j * np.radians(angles)), rad_s) - wanted
        return np.concatenate([error.real, error.imag])

    x = np.zeros(6 + TYPICAL_OHM.size)
    for pull in (100, 10, 1, 0.03):  # towards the typical values, ever more weakly
        x = least_squares(lambda x, pull=pull: np.concatenate([misfit(x), pull * x]), x, max_nfev=60).x
    return impedances(x), float(abs(misfit(x)).max())


def case_text(column: str, ohm: np.ndarray, note: str) -> str:
    lines = [f"from_bus = {a}, to_bus = {b}" for a, b in LINES]
    rows = [
        f"  {{ {at}, r_ohm = {r:.9g}, x_ohm = {x:.9g} }},"
        for at, (r, x) in zip(lines + [f"bus = {b}" for b in LOADS], ohm, strict=True)
    ]
    units = [
        f'  {{ bus = {bus}, mp_rad_s_per_w = {1 / m!r}, nq_v_per_var = {1 / n!r}, nq_voltage = "phase_peak" }},'
        for bus, (m, n) in INVERTERS.items()
    ]
    return "\n".join([
        "# Written by references/fit_37_bus.py.",
        "format = 1",
        f'title = "37-bus feeder fitted to the {column} operating point of Abdullah et al."',
        'source = "Inverters from Abdullah et al. (2020), doi:10.35833/MPCE.2019.000317, Table II; the feeder is ours"',
        "fitted = true",
        "assumptions = [",
        '  "The real network is not printed. This one shows that a solver finds the printed operating point '
        'from a flat start, not that the paper is right.",',
        f'  "{note}",',
        "]",
        "f_hz = 60.0",
        "base_mva = 0.015",
        f"vn_kv = {PEAK_VOLTS * math.sqrt(1.5) / 1000!r}  # 170 V peak, phase to neutral",
        "\nline = [", *rows[: len(LINES)], "]",
        "\nimpedance_load = [", *rows[len(LINES) :], "]",
        "\ndg = [", *units, "]\n",
    ])  # fmt: skip


def main(folder: Path) -> None:
    table = "abdullah-2020-table-7"
    rad_s = float(printed(table, "f")[0])
    quasi_newton = PEAK_VOLTS * printed("abdullah-2020-table-8:quasi-Newton", "unit_vm")
    columns = {
        "ICDE": (
            printed(table, "unit_vm"),
            -printed(table, "unit_va"),
            "It is fitted to the frequency, angles and voltages of Table VII.",
        ),
        "quasi-Newton": (
            quasi_newton,
            None,
            "It is fitted to Table VIII. Its frequency is not printed, so that of ICDE is used.",
        ),
    }
    for column, (volts, degrees, note) in columns.items():
        ohm, misfit = fit(volts, degrees, rad_s)
        (folder / f"abdullah-37-{column.lower()}.toml").write_text(case_text(column, ohm, note), encoding="utf-8")
        print(f"{column}: worst misfit {misfit:.2g} W")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

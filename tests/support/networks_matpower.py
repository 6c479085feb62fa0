"""A MATPOWER case of our own, and the equations of the MATPOWER manual, stated apart from the product."""

import numpy as np

# Bus 30 is the low side of a transformer that is listed low side first. Branch 4 is switched off.
TABLES = {
    "baseMVA": 10.0,
    "bus": [
        [7, 3, 0, 0, 0, 0, 1, 1, 0, 11, 1, 1.1, 0.9],
        [12, 1, 1.2, 0.5, 0.05, 0.4, 1, 1, 0, 11, 1, 1.1, 0.9],
        [5, 2, 0.8, 0.3, 0, 0, 1, 1, 0, 11, 1, 1.1, 0.9],
        [30, 1, 0.3, 0.1, 0, -0.05, 1, 1, 0, 0.4, 1, 1.1, 0.9],
    ],
    "gen": [
        [7, 0, 0, 9, -9, 1.02, 10, 1, 9, 0],
        [5, 0.4, 0, 9, -9, 1.01, 10, 1, 9, 0],
        [12, 0.2, 0.05, 9, -9, 1, 10, 1, 9, 0],
        [30, 0.1, 0, 9, -9, 1, 10, 0, 9, 0],
    ],
    "branch": [
        [7, 12, 0.02, 0.05, 0.01, 5, 0, 0, 0, 0, 1],
        [12, 5, 0.03, 0.04, 0, 0, 0, 0, 0, 0, 1],
        [30, 12, 0.1, 0.6, 0.002, 0, 0, 0, 1.025, 30, 1],
        [7, 5, 0.03, 0.04, 0, 0, 0, 0, 0, 0, 0],
    ],
}


def tables():
    return {name: np.array(value, dtype=float) for name, value in TABLES.items()}


def script(mpc=None):
    text = "function mpc = tiny\n%TINY  Our own; it's 100% made up.\nmpc.version = '2';\n"
    for name, value in (mpc or tables()).items():
        rows = "".join("\t".join(map(repr, row)) + ";\n" for row in np.atleast_2d(value).tolist())
        text += f"mpc.{name} = [\n{rows}];\n" if value.ndim else f"mpc.{name} = {value:g};\n"
    return text


def worst_violation(mpc, point):
    """How far, in pu, the voltages of ``point`` are from a solution by sections 3.2 to 3.6 of the manual."""
    v = {bus: value for (bus, _), value in zip(point.terminals, point.voltage, strict=True)}
    base, rows = mpc["baseMVA"], [row for row in mpc["bus"] if row[0] in v]
    leaving = {n: (pd + 1j * qd + (gs - 1j * bs) * abs(v[n]) ** 2) / base for n, _, pd, qd, gs, bs, *_ in rows}
    rounding = 0.0
    for f, t, r, x, b, _, _, _, tap, shift, status, *_ in mpc["branch"]:
        if status and f in v and t in v:
            y, n = 1 / complex(r, x), (tap or 1) * np.exp(1j * np.radians(shift))
            leaving[f] += v[f] * np.conj((y + 0.5j * b) / abs(n) ** 2 * v[f] - y / n.conj() * v[t])
            leaving[t] += v[t] * np.conj(-y / n * v[f] + (y + 0.5j * b) * v[t])
            rounding = max(rounding, abs(y) * 1e-15)
    held = {}
    for bus, pg, qg, _, _, vg, _, status, *_ in mpc["gen"]:
        if status and bus in v:
            leaving[bus] -= complex(pg, qg) / base
            held[bus] = vg
    violations = []
    for bus, kind, *_ in rows:
        is_held = kind != 1 and bus in held
        violations += [abs(v[bus]) - held[bus] if is_held else leaving[bus].imag, leaving[bus].real * (kind != 3)]
    return np.abs(violations).max() - rounding  # a voltage's last bit, across the smallest impedance

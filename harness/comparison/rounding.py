"""Rounding for the reports' tables."""


def rounded(value: float, digits: int = 3) -> float:
    """To a number of significant digits."""
    return float(f"{value:.{digits}g}")

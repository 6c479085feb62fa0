"""Tolerances, and the row-by-row comparison of a result with a reference or a published table."""

"""Runs a solver in a process of its own, and spreads work over cores or a cluster."""

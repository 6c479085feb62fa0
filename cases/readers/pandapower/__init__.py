"""Reads pandapower nets, from JSON and Excel files."""

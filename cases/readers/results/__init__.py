"""Reads results that were computed elsewhere."""

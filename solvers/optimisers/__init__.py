"""Optimisers. They know nothing of grids, and each evaluates a whole generation in one call."""

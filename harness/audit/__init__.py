"""Checks our own evidence: each published table against its inputs, and each stored reference against a live run."""

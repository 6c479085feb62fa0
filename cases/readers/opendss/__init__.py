"""OpenDSS files as networks, read by OpenDSS's own engine."""

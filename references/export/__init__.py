"""Cases and results, back into pandapower."""

"""The steady-state reference: droop control round a load-flow tool that knows none."""

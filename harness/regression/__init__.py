"""``droopcheck run``: every solver on every case, set beside a baseline."""

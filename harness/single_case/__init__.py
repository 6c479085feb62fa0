"""``droopcheck check`` and ``droopcheck solve``: one result on one case."""

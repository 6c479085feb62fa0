"""The papers' planning studies. Each searches on the batch solver and reports a design only once it is confirmed."""

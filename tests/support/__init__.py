"""What several tests share: networks, and solvers with bugs."""

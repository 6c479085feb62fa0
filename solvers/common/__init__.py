"""What several load-flow methods share: the Newton system, the power balance and the sweep."""

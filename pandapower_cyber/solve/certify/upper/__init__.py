"""The upper bound: a cheap response to every attack on one plan."""

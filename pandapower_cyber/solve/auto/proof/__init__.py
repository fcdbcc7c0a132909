"""Bound every attack on a plan, which gives the upper bound."""

"""The compiled loop that bounds every attack on a set of substations. docs/method.md has the argument.

A bound is right if `check/`, `examine.py` and `screen.py` are. `propose/` only suggests responses and
branches to decide: a fault there costs time, and never a proof.
"""

"""Solvers that take a model as matrices: a file with `is_installed` and `solve` for each.

Pyomo's own interfaces to these solvers differ by name and by release in whether they pass on a gap or a time
limit, report the true bound, return duals and notice Ctrl-C. The solvers' own APIs do all of that.
"""

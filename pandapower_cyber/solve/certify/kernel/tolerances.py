"""The kernel's tolerances, in the inner units of `solve.scaling`. Each bears on the proof."""

# An island may be out of balance by the LP solvers' own tolerance.
IMBALANCE = 1e-7
# Loading that counts as within the rating: rounding, at a hundredth of the LP solvers' tolerance.
FULL_LOADING = 1.0 + 1e-9
# A pivot, as a share of the branch's reactance, below which dividing by it would cost too many digits.
SMALLEST_PIVOT = 1e-7
# Factors that reproduce test injections less closely than this belong to a nearly singular Laplacian.
RESIDUAL = 1e-7
# Below 1, two targets together cut off nothing that neither does alone. This leaves room for rounding.
LARGEST_COUPLING = 0.9

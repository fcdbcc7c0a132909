"""The proposer's settings. Each changes only the speed, and little within a factor of two."""

# The share of its rating that an overloaded branch is cut back to in a quick attempt at a set, and at least.
QUICK_MARGIN, LEAST_MARGIN = 0.97, 0.9
# The work allowed for that attempt, and the nodes that one tree may take in it.
QUICK_EFFORT, QUICK_PATIENCE = 1000, 30
# Overloads that one linear program can hold; a family that needs more is split.
MOST_OVERLOADS = 400
# Size of the nudge that makes prices distinct, as a share of the highest. It keeps the simplex from cycling.
NUDGE = 1e-10
# For an envelope: a column's gain for each branch between it and the breach, and the work allowed.
PRICE_OF_A_HOP, ENVELOPE_EFFORT = 1e-7, 1000
# A column that lies more branches than this from the breach is far.
NEAR_HOPS = 1
# While a set is split, one tree may take so many nodes times the root of the work allowed, and an overloaded
# branch is cut back by so much of its rating for each undecided branch. Both trade trees against rows and
# splits. The second pair is for grids of more than this many branches, whose trees are dearer.
PATIENCE_AND_ROOM, MANY_BRANCHES = ((3.0, 0.0), (1.0, 0.002)), 800

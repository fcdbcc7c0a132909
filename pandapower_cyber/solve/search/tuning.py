"""The default method's settings. Each changes only the speed: no bound depends on any of them."""

# Master. From this budget on, a plan stops most attacks rather than a few, which calls for other cuts.
AMPLE_BUDGET = 15
# Up to these budgets the choices are enumerated: for a lone step, and for a series, whose steps are charted.
ENUMERATED_BUDGET, CHARTED_BUDGET = 6, 4
# The most choices that one step's chart solves for. The others are tried when the master picks them.
MOST_CHARTED = 150
# With more units that can both inject and withdraw, the MILP chooses their signs.
MOST_SIGNS = 8
# A MILP is solved to this share of the open gap, up to this share of the stake, until it repeats a choice.
ROUGH_MILP, ROUGHEST_MILP = 0.25, 1e-3
# That is not worth it for less than this multiple of the final gap.
LEAST_ROUGH = 8
# Once this many MILPs have closed less than this share of the open gap, a lone step goes into them whole.
SLOW_MILPS, SLOW_SHARE = 2, 0.05
# With no budget, a range of costs spans the price of so many firewalls, or one of so many equal parts.
RANGE_FIREWALLS, MOST_RANGES = 5, 16
# With fewer targets, one MILP is quicker than several.
BRANCHED_TARGETS = 40
# How many of the latest choices each of the MILP's bounds is tested against.
WITNESSES = 3
# The first search for a choice aims at this share of the open gap, since most choices lose.
ROUGH_SEARCH = 0.05
# Cuts for one attacker in one round.
CUTS_PER_ROUND = 8
# Once an attack has given a cut, pricing stops after this many in a row that give none.
PRICED_IN_VAIN = 3
# With few firewalls, the logic cut of one set alone is solved only to this share of the stake.
STRENGTHENED_GAP = 3e-4
# A step's LP gains rows for the ratings as they are broken, at most this many at once.
RATINGS_PER_ROUND = 20
# It drops the rows that have not bound for this many solves, once there are this many of them.
IDLE_SOLVES, IDLE_ROWS = 30, 100
# An attack's last basis is all but optimal at the next plan. Only the latest attacks' are kept.
KEPT_BASES = 1000
# Attacks that the returned plan is priced against once more: so few that they add little to a time limit.
REPRICED_ATTACKS = 2
# Attacks of each attacker and step against which a stopped run spends what is left of its budget.
RIVAL_ATTACKS = 300

# Before any attack is known, the threat is taken to cost this share of the expected blackout; and before any
# plan is settled, this share of what it costs with no measures.
UNKNOWN_THREAT, REMAINING_THREAT = 0.05, 0.2
# After a round that moved nothing, all parts aim this many times closer.
SHARPENING = 4.0

# Search. The most and the fewest sets in one question, and how many questions keep the cores busy.
SEARCH_BATCH, LEAST_SEARCH_BATCH, SEARCH_BATCHES = 400, 8, 6
# The work allowed on one set: a few milliseconds.
SEARCH_EFFORT = 2000
# How many combinations of the most harmful targets to try, and how many known attacks to vary.
COMBINATIONS, VARIED_ATTACKS = 300, 2
# A hard set's attack is varied if it reaches this share of the worst.
VARIED_SHARE = 0.97
# The kernel prices about this many variations in a batch.
ESTIMATED_BATCH = 50
# How many of the sets that were dear or came close before are tried again.
REMEMBERED_SETS = 30
# A search also reports attacks that reach this share of the worst it has seen: each may give a cut.
FOLLOW = 0.9
# A survey goes in batches of this many sets. It takes this many attacks on each target, each for a cut,
SURVEY_BATCH, ATTACKS_ON_ONE = 50, 8
# and stops once it has this many, or once this many sets in a row have given none.
MOST_SURVEYED, SURVEYED_IN_VAIN = 300, 4000
# A target whose loss costs less than this is ranked as harmless.
NEGLIGIBLE_COST = 1e-4
# How many of the sets that refuted a plan are settled ahead of the next proof, and the work allowed on each.
REVISITED_SETS, REVISIT_EFFORT = 3, 100_000

# The minimum cut is sought for at least this many breaches and sets, within so many nodes and seconds.
MIN_CUT_BREACHES, MIN_CUT_SETS, MIN_CUT_NODES, MIN_CUT_SECONDS = 3, 1_000_000, 2000, 10.0
# Beside it, at most this many sets vary the best ones.
MOST_VARIED = 1000

# Giving up. With no time limit, a proof is not begun from this many breaches on, if it has so many sets.
MANY_BREACHES, MOST_SETS = 5, 2_000_000
# Nor does it spend more than this work on a round of the sets with a target that exposes so many branches.
MOST_WIDE_WORK, WIDE_BRANCHES = 20_000_000, 24
# With a time limit, both counts are this many times as high.
PERSISTENCE = 1000
# A plan that cannot be proven is improved to this share of the threat cost, for at most so many choices.
UNPROVEN_SHARE, UNPROVEN_CHOICES = 0.01, 12
# An assessment that cannot be proven searches until nothing worse turns up, at most this often.
MOST_LOOKS = 10

# Prove. With more sets than this on a grid of at most this many branches, the duality MILP is quicker.
MILP_SETS, MILP_BRANCHES = 1_000_000, 60
# The work first allowed on one set, and the factor by which it grows for the sets that need more.
FIRST_EFFORT, EFFORT_GROWTH = 20_000, 8
# A hard set's work is shared out to so many of its open nodes at once, but in parts no smaller than this.
NODES_AT_ONCE, LEAST_NODE_EFFORT = 8, 160_000
# Batches between two updates of the threshold. The number grows, so that many workers have enough to do.
FIRST_WAVE, LARGEST_WAVE = 2, 256
# A batch holds about this many sets times branches, a fraction of a second, and at most this many sets.
BATCH_SIZE, MOST_BATCH_SETS = 5_000_000, 4000
# Shares of the way from the worst attack to the blackout, tried as bounds for a set until it is settled.
LOOSER = tuple(0.5**step for step in range(1, 12))
# Those bounds may take this share of the work, unless that is under a second's worth.
LOOSE_SHARE, LEAST_LOOSE_WORK = 0.15, 500_000
# How many of a wave's attacks are priced at once. The others are remembered.
PRICED_PER_WAVE = 3
# Below this many sets times branches, a proof is too quick to be worth timing.
INSTANT_PROOF = 2_000_000
# Until an upper bound is within this share of the risk, a run with a time limit keeps time for a proof.
USEFUL_BOUND = 0.25
# A proof that takes longer is announced.
OUT_OF_REACH_SECONDS = 3600.0

# The screen pays from this many pairs for each target. It leaves about this share of the proof's time.
PAIRS_FOR_A_SCREEN, SCREENED_SHARE = 20, 0.15
# Its batches are this many times as large as the proof's.
SCREENED_BATCH = 8
# The room that its base response tries to leave on each branch, while that costs this share of the budget.
RELIEFS, RELIEF_SHARE = (0.1, 0.05, 0.02), 0.15
# The share of what scaling toward the blackout allows that one target's response may use.
SCALING_SHARE = 0.2

# Series. Up to this many steps stay in the calling process.
IN_PROCESS_STEPS = 8
# Steps in a batch: at first, later, and for the plain dispatch. And the batches in a wave.
FIRST_BATCH, STEP_BATCH, LIGHT_BATCH, WAVE_BATCHES = 2, 8, 16, 16
# The cuts that go with each batch, and the most of them for one attack.
SHARED_CUTS, CUTS_OF_AN_ATTACK = 1000, 4
# The first visits search in full, to gather those cuts: this share of the steps, within these limits.
LEARNING_SHARE, LEARNING_STEPS = 0.02, (4, 96)
# While a series is charted, its favourite may change up to this many steps, or a sixteenth of all.
FAVOURITE_STEPS = 40
# The proofs of one step in one visit. The last runs to its end, whatever it finds.
MOST_PROOFS = 6
# A pass of the proof over all steps takes about this many times as long as their plain dispatch.
PROOF_OVER_DISPATCH = 5.0
# The share of the time left after which a worker hands in what it has.
WORKERS_TIME_SHARE = 0.97

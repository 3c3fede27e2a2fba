"""Every tuning constant of the solver, with its reason.

None of them can make a profit or a bound wrong: they trade time against the gap. Amounts of money
are shares of the instance's price scale, so that no answer depends on the currency.
"""

from typing import NamedTuple


class Descent(NamedTuple):
    """A run of subgradient steps, whose length falls geometrically from `first` to `last`."""

    steps: int
    first: float
    last: float


# --- the upper level ---

# Seconds past the time limit that may go into a first plan and bound, so that there is an answer.
GRACE_SECONDS = 2.5
# At the root: rounds of cuts, then designs priced. A first plan early lets sizes be ruled out.
ROOT_ROUNDS = ((8, 1), (60, 6))
# Below the root a node starts from its parent's cuts, and branching gains more than many rounds.
NODE_ROUNDS, NODE_CLIMBS = 12, 3
# Neighbours of the best plan that are priced, for each design that the master may propose.
NEIGHBOURS_A_CLIMB = 2
# The best so many moves up are paired with the best so many down.
PAIRED_MOVES = 20
# A design is priced only if its cuts promise this share of the asked gap above the best plan.
POLISH = 0.1
# What a cut may give away, as a share of the asked gap or of half the one that is left.
TOLERANCE_SHARE = 0.2
# A size is valued to this share of its reduced cost, as one far behind needs no precision.
COARSENESS = 0.25
# The first cut is this far from the best mix towards the master's solution.
FIRST_STEP = 0.3
# Cutting stops when it could take off at most this share of what keeps the node open.
SETTLED = 0.15
# The lower level reasons again about the designs left once the node's gap is down to this share.
NARROWED = 0.7
# Cuts that a node keeps for each scenario, beside those that bind.
KEPT_CUTS = 25
# Nodes that HiGHS may spend on proposing a design. Past these it seldom finds a better one.
MASTER_NODES = 200
# After so many nodes, the search has stalled if doubling its work leaves this share of the gap.
LEAST_NODES, STALLED = 512, 0.97
# Each time a single design comes back unproven it gets twice the work, up to so many times.
MOST_EFFORT = 11
# The scan for the best flat price, and the halvings of its step: 0.01% of the range in the end.
FLAT_PRICE_SCAN, FLAT_PRICE_ZOOMS = 13, 10

# --- logit ---

# The fixed point of markups takes some 30 steps, and several hundred where many sites are full.
LOGIT_MARKUP_STEPS = 600
# Times that it may start again with rescaled weights, after prices have moved a hundred scales.
LOGIT_RESCALINGS = 20
# The first penalty on a full site's overflow, for each arrival that it can take.
LOGIT_STIFFNESS = 4.0
# Rounds of raising overloaded sites' prices, after which a design is taken to be invalid.
LOGIT_PRICE_RAISES = 12
# Steps of the line search on multipliers. A full step would make a monopoly's swing for ever.
LOGIT_SWEEPS, LOGIT_FIRST_STEP = 12, 0.6
# No value is ever coarser than this share of a scale for each arrival.
LOGIT_COARSEST = 0.05
# With less than this of its attraction left by the wait, a site is valued a second way too.
LOGIT_LONG_WAIT = 0.45
# A size with less of the mix than this has no say in the multipliers.
LOGIT_LEAST_PART = 2e-3
# Sizes are valued in about so many tasks, which keeps every thread busy with few bands.
LOGIT_TASKS = 16
# A box of prices is cut into so many cells a site. It is halved unless dropping cells has left
# less than this share of its width.
LOGIT_CELLS, LOGIT_ENOUGH_SHRINKING = 8, 0.8
# Rounds of "a price floor sends drivers next door, which raises the floor there".
LOGIT_FLOOR_ROUNDS = 6
# Overflow is reasoned about in so many periods, as a site that is full at all is so in the busiest.
LOGIT_OVERFLOW_PERIODS = 4
# Rounds of lowering ceilings on attractions, and the linear programs that each round may solve.
LOGIT_CEILING_ROUNDS, LOGIT_CEILING_QUESTIONS = 8, 200
# Routes listed for each open site and period.
MAIN_ROUTES = 3

# --- cheapest: frozen road times and cost bounds ---

# Labels spent on legs whose quickest road is out of range: about a second. The rest keep a bound.
LEG_SEARCH_LABELS = 2_000_000
# Rounds of "slow roads limit routes, routes limit flows". A fourth moves no bound by 0.1%.
LINK_BOUND_ROUNDS = 3
# Rows times stations times links in a period, up to which links get limits of their own.
LINK_BOUND_WORK = 50_000_000

# --- cheapest: the Lagrangian ---

# False position clears a site's market to this share in a few steps; any point gives a bound.
CLEARING_STEPS, CLEARING_TOLERANCE = 5, 1e-3
# Between full valuations, a size with this share of the mix still has its price interval tried.
GUESSED_WEIGHT = 0.1
# A size with less of the mix than this is left out of the subgradient.
NEGLIGIBLE_WEIGHT = 2e-3
# The width of a site's price interval. The bound gives away about half of it on each session.
PRICE_INTERVAL = 0.003
# A full valuation, the only kind that proves a bound, costs about as much as seven guesses.
FULL_VALUATION_EVERY = 8
# The share of the last step's direction that is kept, and the step's weights on that direction and
# on the new subgradient (Nesterov's look-ahead).
MOMENTUM, MOMENTUM_GAIN, SUBGRADIENT_GAIN = 0.85, 2.0, 0.3
# Subgradients are clipped here, or a row that every site wants would overshoot.
LARGEST_PUSH = 3.0
# Transfer prices move this much per site's worth of oversold stops.
TRANSFER_GAIN = 4.0
# The first demand multipliers take this share of each row's room: few sites then want it.
FIRST_DEMAND_MULTIPLIER = 0.6
# The first transfer prices are this far above the energy cost.
FIRST_TRANSFER_MARKUP = 0.2
# Candidates are listed for multipliers this much lower, so the list lasts until the next valuation.
CANDIDATE_MARGIN = 0.03
# In units of the smoothing temperature: the error allowed in the value of the best sizes, how far
# behind a size is valued coarsely, and how far behind a site is left alone between valuations.
VALUE_SLACK, COARSE_BEYOND, RESTING_BEYOND = 0.05, 3.0, 12.0
# The mix of sizes is averaged over about this many steps, as single steps swing.
MIX_MEMORY = 20
# Best price intervals remembered for each site and period.
REMEMBERED_PEAKS = 3

# --- cheapest: surrogate pricing ---

# Options kept for each row. At the temperatures used, a seventh has no share worth counting.
SURROGATE_OPTIONS = 6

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

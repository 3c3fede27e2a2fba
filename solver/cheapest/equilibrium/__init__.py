"""The drivers' equilibrium: routes, their costs, and the flows that balance them."""

"""The lower level for real markets: a stochastic user equilibrium, and its relaxation."""

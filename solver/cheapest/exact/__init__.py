"""The equilibrium conditions as a mixed-integer model, for periods small enough to list."""

"""The paper's lower level: a Wardrop equilibrium with elastic demand, and its relaxations."""

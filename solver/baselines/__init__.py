"""Two baselines in Pyomo with SCIP: the paper's algorithm, and the plain single-level model."""

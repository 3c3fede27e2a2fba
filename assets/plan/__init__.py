"""Solving a scenario, and publishing its plan."""

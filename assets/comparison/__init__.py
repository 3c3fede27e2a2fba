"""Across scenarios: comparison, agreement, regret and the stress test."""

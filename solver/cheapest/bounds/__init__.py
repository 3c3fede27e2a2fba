"""Proven upper bounds on profit. docs/algorithm.md says why each one is valid."""

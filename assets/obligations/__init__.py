"""Corridor and access rules: what they ask of a plan, and how a plan meets them."""

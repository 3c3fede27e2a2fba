"""What given chargers earn at given prices."""

from solver.cheapest.evaluation import best_flat_price, evaluate

__all__ = ["best_flat_price", "evaluate"]

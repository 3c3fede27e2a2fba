"""Published tables are declared as the solver's are. Nothing else of the solver is used here."""

from solver.columns import Column, Table

__all__ = ["Column", "Table"]

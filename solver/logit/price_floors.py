"""Prices below which a site must overflow, whichever of the remaining designs is chosen."""

from solver.compiled import FloatArray
from solver.design.lower_level import Designs
from solver.logit.relaxation import Relaxation


def raise_floors(
    relaxation: Relaxation, designs: Designs, floors: FloatArray
) -> tuple[FloatArray, list[FloatArray]]:
    return floors, []

"""The mathematics of chargeplan."""

"""Demand: the shape of the day, the trips, other traffic and the Poisson draw."""

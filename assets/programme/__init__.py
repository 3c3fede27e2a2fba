"""One build-out for all the scenarios."""

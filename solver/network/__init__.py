"""The road network as arrays, and quickest paths on it."""

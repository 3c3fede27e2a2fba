"""Readers of road networks. `reading.read_roads` chooses among them by content."""

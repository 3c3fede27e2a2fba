"""The roads, and the sites and stations on them."""

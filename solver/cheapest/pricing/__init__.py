"""Prices for one design: searched on frozen road times, then settled on the real roads."""

"""How far a plan's forecast can be trusted: ranges, and what moves the profit most."""

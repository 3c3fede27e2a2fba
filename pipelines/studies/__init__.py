"""Starting a study, from a bundled example or from a network."""

from pathlib import Path

EXAMPLE = Path(__file__).parents[1] / "examples" / "long-island"

"""Small turns of phrase for notes and errors."""


def counted(count: int, noun: str) -> str:
    """`1 link`, or `1,200 links`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

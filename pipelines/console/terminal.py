"""Plain text for the terminal, where users' text is never markup or a control code."""

import io
import math
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence

from rich.cells import cell_len

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def tolerate_any_text() -> None:
    """Redirected output on Windows has a code page, in which a name may have no spelling."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def write_utf8() -> None:
    """For output that another program reads, which must lose no letter."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def quote_argument(value: object) -> str:
    """As this system's shell needs it, in a command that the user is told to type."""
    return subprocess.list2cmdline([str(value)]) if os.name == "nt" else shlex.quote(str(value))


def make_printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def format_cell(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return f"{value:.2f}" if abs(value) >= 100 else f"{value:.5g}"
    return "NULL" if value is None else str(value)


def print_table(names: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]) -> None:
    """No cell is cut or folded, since a number with digits missing reads as another number."""
    lines = [[make_printable(cell).replace("\n", "\\n") for cell in row] for row in (names, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = zip(line, gaps, right, strict=True)
        print("  ".join(gap + c if is_right else c + gap for c, gap, is_right in cells).rstrip())

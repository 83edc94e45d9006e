"""Text for the terminal. Results go to standard output, everything else to standard error."""

import re
import sys
import textwrap

import pandas as pd

_WIDTH = 100
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: str, encoding: str | None) -> str:
    """Escape what a terminal would obey, or could not show, in text that came from a file."""
    text = _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def note(text: str) -> None:
    print(_printable(text, sys.stderr.encoding), file=sys.stderr)


def show(text: str = "") -> None:
    print(_printable(text, sys.stdout.encoding))


def show_paragraph(text: str) -> None:
    show("\n" + textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False))


def format_table(cells: pd.DataFrame) -> str:
    """Align text cells: the first column to the left, the others to the right."""
    rows = [list(cells.columns), *cells.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )

"""Printing. Users' text is never read as markup or as a control sequence."""

import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from fitbench.report.tables.formats import Table, one_line

# In a pipe or a log a row stays on one line.
_UNWRAPPED = 10_000


def say(*lines: str) -> None:
    for line in lines:
        print(one_line(line))


def complain(level: str, message: str) -> None:
    sys.stdout.flush()
    for line in message.split("\n"):
        print(f"{level}: {one_line(line)}", file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        complain("warning", one_line(message))


def show(*tables: Table | None) -> None:
    console = Console(width=None if sys.stdout.isatty() else _UNWRAPPED, highlight=False)
    for table in filter(None, tables):
        if not table.rows:
            continue
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, (header, numeric) in enumerate(zip(table.headers, table.numeric, strict=True)):
            # Narrow terminals wrap the words and keep the numbers whole.
            longest = max(len(row[index]) for row in table.rows)
            whole = longest if numeric and longest < 16 else None
            drawn.add_column(
                Text(one_line(header)), justify="right" if numeric else "left", overflow="fold", min_width=whole
            )
        for row in table.rows:
            drawn.add_row(*(Text(one_line(cell)) for cell in row))
        console.print()
        if table.title:
            console.print(Text(one_line(table.title), style="bold"))
        console.print(drawn)
        if table.note:
            console.print(Text(one_line(table.note), style="dim"))

"""Markdown tables, printed as they are measured, and put between a page's markers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def print_table(rows: Iterable[Sequence]) -> str:
    lines = []
    for row in rows:
        for cells in [row] if lines else [row, ["---"] * len(row)]:
            lines.append("| " + " | ".join(map(str, cells)) + " |")
            print(lines[-1], flush=True)
    return "\n".join(lines)


def write_table(page: Path, part: str, table: str) -> None:
    between = rf"(?s)(?<=<!-- begin {part} -->\n).*?(?=<!-- end {part} -->)"
    text, found = re.subn(between, lambda _: table + "\n", page.read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{page} needs one pair of markers for {part}")
    page.write_text(text, encoding="utf-8")

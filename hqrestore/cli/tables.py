"""Plain-text tables."""

from collections.abc import Sequence

from hqrestore.text import printable


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first and last columns hold words and are set left; the others are set right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *middle, _ = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:-1], middle), row[-1]] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)

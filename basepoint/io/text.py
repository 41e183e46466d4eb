"""Amounts, lists of names and tables as plain text."""

from collections.abc import Collection, Sequence

_MOST_NAMED = 5


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """`right` has the positions of the columns of figures. Nothing is cut or wrapped."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pattern = "  ".join(f"{{:{'>' if at in right else '<'}{width}}}" for at, width in enumerate(widths))
    return [pattern.format(*row).rstrip() for row in rows]


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}{abs(cents) // 100:,}.{abs(cents) % 100:02d}"


def some_of(names: Collection[str]) -> str:
    """Lists the first few names in order, and says how many more there are."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join((names if isinstance(names, Sequence) else sorted(names))[:_MOST_NAMED]) + more

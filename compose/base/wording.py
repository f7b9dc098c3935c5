"""Counts and lists, as messages give them."""

from collections.abc import Sequence


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """The number with its noun: "1 rule", "1,200 rules", or with an irregular plural "2 strata"."""
    if number == 1:
        return f"1 {noun}"
    if plural is None:
        plural = f"{noun}s"
    return f"{number:,} {plural}"


def first_few(names: Sequence[str], most: int) -> str:
    """The names with commas between them, and "…" in place of any after the first `most`."""
    shown = list(names[:most])
    if len(names) > most:
        shown.append("…")
    return ", ".join(shown)


def side_by_side(declarations: list[tuple[str, str]]) -> str:
    width = max(len(owner) for owner, _ in declarations)
    return "\n".join(f"  {owner:{width}}  declares {text}" for owner, text in declarations)

"""Small helpers for the wording of messages."""

import difflib
from collections.abc import Iterable


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, with a space in front, or nothing."""
    known = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower()[:100], known, n=1, cutoff=0.55)
    return f" Did you mean '{known[nearest[0]]}'?" if nearest else ""


def counted(n: int, noun: str) -> str:
    """Like "1 row" or "1,200 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def quoted(text: str) -> str:
    """A user's text in quotes, cut short where it is long."""
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


def listed(names: Iterable[str], most: int = 25) -> str:
    """Names separated by commas, cut short where they are many."""
    items = [name[:40] for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def duration(seconds: float) -> str:
    """A time to wait, in minutes or hours."""
    return f"{seconds / 3600:,.1f} hours" if seconds > 5400 else counted(round(seconds / 60), "minute")


def place_text(x: float, y: float, geographic: bool) -> str:
    """Like "35.77°N 117.60°W", or planar coordinates."""
    if not geographic:
        return f"x = {x:.4g}, y = {y:.4g}"
    x = (x + 180) % 360 - 180 if abs(x) > 180 else x
    return f"{abs(y):.2f}°{'S' if y < 0 else 'N'} {abs(x):.2f}°{'W' if x < 0 else 'E'}"

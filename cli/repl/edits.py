"""Changes to a text, by position."""

Edit = tuple[int, int, str]  # Where a piece of text starts and ends, and what takes its place.


def applied(text: str, edits: list[Edit], offset: int = 0) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[: start - offset] + new + text[end - offset :]
    return text

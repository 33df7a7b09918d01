"""Keeping users' text as text."""


def printable(text: str) -> str:
    """Escape control characters, so that a name from the data cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)

"""Numbers, sentences and tables as text for a terminal."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from stl_conformal_ros.conformal.rates import Rate
from stl_conformal_ros.model import Model
from stl_conformal_ros.text import printable

WIDTH = 98


def percent(share: float | None) -> str:
    """Write a measured share."""
    return "n/a" if share is None else f"{100 * share:.1f}%"


def exact_percent(share: float) -> str:
    """Write a share that a config states."""
    return f"{100 * share:.6g}%"


def counted(count: int, noun: str) -> str:
    """Write a count of things, given their name in the singular."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def share_text(rate: Rate, noun: str, preposition: str = "of") -> str:
    """Write a share and what it is a share of."""
    if rate.share is None:
        return f"no {noun}s to count"
    return f"{percent(rate.share)} {preposition} {counted(rate.total, noun)}"


def rate_text(rate: Rate, noun: str, preposition: str = "of") -> str:
    """Write a share, what it is a share of, and its confidence bounds."""
    if rate.share is None:
        return share_text(rate, noun)
    bounds = f"95% bounds {percent(rate.low)} to {percent(rate.high)}"
    return f"{share_text(rate, noun, preposition)} ({bounds})"


def case_noun(model: Model) -> str:
    """Name what the model's rates count: tracks, or with `tracks.horizon` their windows."""
    return "window" if model.windows else "track"


def wrapped(sentences: Iterable[str], label: str = "") -> list[str]:
    """Return lines that fit under a heading, with the label before each sentence."""
    wrapper = textwrap.TextWrapper(
        WIDTH - 2,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line for sentence in sentences for line in wrapper.wrap(sentence)]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def sections_text(lines_by_heading: Mapping[str, Sequence[str]]) -> str:
    """Join the sections that have any lines."""
    sections = [
        f"{heading}\n" + textwrap.indent("\n".join(lines), "  ")
        for heading, lines in lines_by_heading.items()
        if lines
    ]
    return printable("\n\n".join(sections))

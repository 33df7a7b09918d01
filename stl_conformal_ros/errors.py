"""The error that every layer's own error derives from."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(Exception):
    """A mistake in the user's input. The message names the cause and the fix.

    Example:
        >>> try:
        ...     load_model("absent.model")
        ... except UserError as error:
        ...     print(error)
        There is no model file absent.model. Name a file that `learn` wrote.
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """Word a hint that names the choice nearest to a mistyped word, or else the choices."""
    by_folded_name = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), by_folded_name, n=1):
        return f"Did you mean {by_folded_name[nearest[0]]!r}?"
    names = [repr(choice) for choice in sorted(by_folded_name.values())]
    if not names:
        return "There are none to choose from."
    return f"Choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."

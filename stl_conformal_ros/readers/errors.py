"""What can be wrong with data."""

from collections.abc import Mapping
from typing import Any

from stl_conformal_ros.errors import UserError


class DataError(UserError):
    """A bag, a table or a message that cannot be read.

    `proposal` holds `source` keys with which it could probably be read.
    """

    def __init__(self, text: str, proposal: Mapping[str, Any] | None = None) -> None:
        super().__init__(text)
        self.proposal = dict(proposal or {})

    def about(self, subject: object) -> "DataError":
        """Return the same error, with the file that it is about in front."""
        return type(self)(f"{subject}: {self}", self.proposal)


class NoTracksError(DataError):
    """An intact bag or table that holds no agents. In a folder it is skipped with a warning."""


class OriginError(DataError):
    """Latitude and longitude, and no origin to measure them from."""


class MessageError(DataError):
    """One message whose bytes do not fit its type."""

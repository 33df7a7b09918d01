"""What can be wrong with data."""

from stl_conformal_ros.errors import UserError


class DataError(UserError):
    """A bag, a table or a message that cannot be read."""


class NoTracksError(DataError):
    """A sound bag or table that holds no agents, which is no fault in one of a folder's many."""


class MessageError(DataError):
    """One message whose bytes do not fit its type."""

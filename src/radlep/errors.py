"""The errors that users are meant to read."""


class RadlepError(Exception):
    """A problem that the user can mend. The message names the place, the cause and the cure."""

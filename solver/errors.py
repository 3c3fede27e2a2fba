"""Errors that are shown to the user as a message, with no traceback."""


class InstanceError(Exception):
    """An instance, design or result is malformed. The message names the place and the remedy."""


class UnsupportedError(InstanceError):
    """A sound instance that is past the size limits, or that a method cannot represent."""

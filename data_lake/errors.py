"""Errors that are shown to the user as a message, with no traceback."""


class InputError(Exception):
    """A user's file or setting is wrong. The message names the file, the place and the remedy."""

"""The command's own error."""


class CommandError(Exception):
    """What was asked cannot be done. The message names the cause and the way out."""

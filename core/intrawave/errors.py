"""The errors that a caller should expect."""


class IntrawaveError(Exception):
    """The base of every expected error. Its message names the cause."""


class InputError(IntrawaveError, ValueError):
    """Samples, an option or a file that cannot be used."""


class NoRhythmError(IntrawaveError):
    """The signal does not repeat, or is too short to show that it does."""


class SnapshotError(IntrawaveError):
    """A snapshot is damaged, or comes from a later release."""

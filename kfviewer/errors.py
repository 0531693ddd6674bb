"""Failures that users can mend, each with a message fit to show as it is."""

from collections.abc import Sequence


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class AmbiguousInputError(InputError):
    """A file can be read in more than one way, and one reading option settles it.

    The window asks in a dialog; the command line names the flag for `option`.
    """

    def __init__(self, message: str, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)

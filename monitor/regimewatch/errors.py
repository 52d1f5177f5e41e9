"""What goes wrong through no fault of the program."""


class RegimewatchError(Exception):
    """A failure whose message names the cause and the cure. Commands print it with no traceback."""


class InputError(RegimewatchError, ValueError):
    """A file, series, setting or argument that cannot be used."""


class RegimewatchWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""

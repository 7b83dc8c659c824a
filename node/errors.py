"""The error that every command reports as one message and exit status 2."""


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cause."""

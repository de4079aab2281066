"""The two errors that the product reports to its user."""


class InputError(ValueError):
    """A file, argument, parameter or request is wrong. The command line exits 2."""


class RunError(RuntimeError):
    """A run could not go on, though its input was valid. The command line exits 1."""

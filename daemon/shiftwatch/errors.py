"""Failures that a user can act on. The command line prints them without a traceback."""


class ShiftwatchError(Exception):
    exit_status = 1


class UsageError(ShiftwatchError):
    """A bad option, config or file."""

    exit_status = 2


class RunError(ShiftwatchError):
    """A failure while running."""

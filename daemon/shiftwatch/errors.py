"""Failures that a user can act on. The command line prints them without a traceback."""


class ShiftwatchError(Exception):
    """The base of the errors that the command line prints as one line, before it exits with `exit_status`."""

    exit_status = 1


class UsageError(ShiftwatchError):
    """A bad option, config or file."""

    exit_status = 2


class RunError(ShiftwatchError):
    """A failure while running."""


KeyPath = tuple[str | int, ...]


class SettingError(ValueError):
    """Raised by a section's `__post_init__`. `path` leads from the section to the key at fault."""

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(f"{show_path(path)}: {message}" if path else message)
        self.path = path
        self.message = message


def show_path(path: KeyPath) -> str:
    """The path to a key of the config, as a message shows it.

    >>> show_path(("monitors", 0, "baseline", "p"))
    'monitors[0].baseline.p'
    """
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")

"""Passwords and tokens from the config, which must never reach a log or an error message."""


class Secret(str):
    """Text that works wherever text does, but that no `repr` and no error message shows."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "'***'"

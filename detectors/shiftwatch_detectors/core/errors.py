"""What the detectors raise."""


class SpecError(ValueError):
    """A monitor that cannot be built. `path` leads to the key at fault, as in `("detectors", 1, "to")`."""

    def __init__(self, path: tuple[str | int, ...], message: str) -> None:
        super().__init__(f"{'.'.join(map(str, path))}: {message}" if path else message)
        self.path = path
        self.message = message

    def under(self, *parents: str | int) -> "SpecError":
        return SpecError((*parents, *self.path), self.message)


class StateError(ValueError):
    """Saved state that cannot be read."""


def require(condition: object, key: str, message: str) -> None:
    if not condition:
        raise SpecError((key,), message)

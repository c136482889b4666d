"""The root of the config, and reading it from a file."""

import functools
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field, structs

from shiftwatch.errors import SettingError, UsageError, show_path
from shiftwatch_detectors.joint.budget import DEFAULT_SECONDS

from . import document
from .assets import Asset, Plant, memberships
from .console import Console, Topics
from .forward import Forward
from .http import Http
from .inputs import Input
from .kafka import Kafka
from .log import Log
from .monitors import Monitor
from .output import Output
from .reading import read

_log = logging.getLogger(__name__)

_UNNAMED = Path("config")


class Config(Struct, frozen=True, kw_only=True):
    """A shiftwatch config. Every key has a default."""

    kafka: Kafka = field(default_factory=Kafka)
    inputs: tuple[Input, ...] = field(default_factory=lambda: (Input(topic="shiftwatch.observations"),))
    """The topics to read. Default: JSON from `shiftwatch.observations`."""
    output: Output = field(default_factory=Output)
    http: Http = field(default_factory=Http)
    log: Log = field(default_factory=Log)
    forward: Forward = field(default_factory=Forward)
    console: Console = field(default_factory=Console)
    monitors: tuple[Monitor, ...] = field(default_factory=lambda: (Monitor(),))
    """A stream goes to the first that matches. Default: one that learns a normal baseline for each stream."""
    assets: tuple[Asset, ...] = ()
    """Patterns that group streams into machines, each of which raises one upset for one fault. They may nest."""
    plant: Plant = field(default_factory=Plant)
    max_streams: Annotated[int, Meta(ge=1)] = 250_000
    """The most streams that one process holds. Observations of further streams are rejected."""
    idle_expiry: timedelta | None = None
    """The daemon forgets a stream that has sent nothing for this long. Default: never."""

    def __post_init__(self) -> None:
        for key in ("inputs", "monitors"):
            if not getattr(self, key):
                raise SettingError((key,), "needs at least one item; leave the key out for the default")
        structs.force_setattr(self, "monitors", _named(self.monitors))
        _require_distinct("monitors", "name", [monitor.name for monitor in self.monitors])
        _require_distinct("inputs", "topic", [source.topic for source in self.inputs])
        self._check_assets()
        for index, source in enumerate(self.inputs):
            if source.topic in (self.output.alarms, self.output.dead_letters, *self.more_topics):
                raise SettingError(
                    ("inputs", index, "topic"), "is also an output, so it would feed on itself"
                )

    def _check_assets(self) -> None:
        if self.assets and self.output.upsets in (self.output.alarms, self.output.dead_letters):
            raise SettingError(("output", "upsets"), "must differ from `alarms` and `dead_letters`")
        is_shared = self.plant.false_alarm_every and any(
            each.false_alarm_every is None for each in self.assets
        )
        if is_shared and self.plant.assets is None:
            raise SettingError(("plant", "assets"), "is needed, to share the plant's budget among them")

    def budget_of(self, rule: Asset) -> float | timedelta:
        """Between two false upsets of one asset."""
        if rule.false_alarm_every is not None:
            return rule.false_alarm_every
        if self.plant.false_alarm_every and self.plant.assets:
            return timedelta(
                seconds=min(self.plant.false_alarm_every.total_seconds() * self.plant.assets, 1e12)
            )
        return timedelta(seconds=DEFAULT_SECONDS)

    def is_state(self, stream: str) -> bool:
        """Whether it tells an asset's recipe or state. It may then hold text, and no monitor watches it."""
        return any(each.is_state for each in memberships(self.assets, stream))

    def first_taker(self, stream: str, candidates: Iterable[Monitor]) -> Monitor | None:
        """The monitor that watches a stream, among those that take its topic."""
        if not (self.assets and self.is_state(stream)):
            for monitor in candidates:
                if monitor.takes_stream(stream):
                    return monitor
        return None

    @property
    def text_streams(self) -> Callable[[str], bool] | None:
        """For decoders and file readers."""
        has_states = any(each.context or (each.running and each.running.equals) for each in self.assets)
        return functools.lru_cache(self.max_streams)(self.is_state) if has_states else None

    def key_of(self, stream: str) -> bytes:
        """A record key that takes all the streams of an asset to one partition."""
        chain = memberships(self.assets, stream)
        return (chain[0].asset if chain else stream).encode()

    @property
    def more_topics(self) -> tuple[str, ...]:
        """What shiftwatch writes besides events and dead letters."""
        return (*self.console_topics, *[self.output.upsets] * bool(self.assets))

    @property
    def console_topics(self) -> Topics:
        return self.console.topics(self.kafka.group_id)


def load(path: str | Path | None, environment: Mapping[str, str] = os.environ) -> Config:
    """The config in a YAML file; without one, the defaults. Raises `UsageError`."""
    if path is None:
        return Config()
    try:
        with open(path, "rb") as file:
            data = file.read(document.MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read the config {path}: {error.strerror}") from None
    return parse(data, Path(path), environment)


def parse(data: bytes | str, path: Path = _UNNAMED, environment: Mapping[str, str] = os.environ) -> Config:
    try:
        root = document.parse(data.encode() if isinstance(data, str) else data, environment, path.parent)
        if root.content is None and path != _UNNAMED:
            _log.warning("%s is empty, so every default applies. Did the command that wrote it fail?", path)
        config: Config = Config() if root.content is None else read(root, Config)
    except document.ConfigError as fault:
        parts = (f"{path}, line {fault.line}", show_path(fault.path), fault.message)
        raise UsageError(": ".join(filter(None, parts))) from None
    return config


def _named(monitors: tuple[Monitor, ...]) -> tuple[Monitor, ...]:
    return tuple(
        monitor
        if monitor.name
        else structs.replace(monitor, name="default" if len(monitors) == 1 else f"monitor-{number}")
        for number, monitor in enumerate(monitors, 1)
    )


def _require_distinct(section: str, key: str, values: list[str | None]) -> None:
    first: dict[str, int] = {}
    for index, value in enumerate(values):
        if value is not None and first.setdefault(value, index) != index:
            raise SettingError((section, index, key), f"{section}[{first[value]}] has the same; change one")

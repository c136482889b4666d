"""What a shard asks of its assets."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from shiftwatch.ingest.batch import AcceptHabit, Command, Learn, LearnAsset, Reject, Reset
from shiftwatch.settings.assets import Asset
from shiftwatch_detectors.core.errors import StateError
from shiftwatch_detectors.joint.detector import AssetDetector
from shiftwatch_detectors.native import Struct

from ..events import Source
from ..members import Members
from ..results import Outcome
from ..stream_table import UNMATCHED
from ..upset import Upset
from .group import Group, Tag
from .judging import Found, Notice, judge, tell
from .paging import Step
from .registry import Registry
from .upset_builder import UpsetBuilder


class Assets:
    """The assets of one shard, with the means to make their upsets into events."""

    def __init__(self, members: Members) -> None:
        self._members, self._config = members, members.shared.config
        self._builder = UpsetBuilder(self._config)
        self.registry = Registry(self._config, members.monitor_of, self._detector)
        self.restored: set[str] = set()
        """The groups whose held readings have yet to find their streams, which may be loaded after them."""

    def _detector(self, rule: Asset) -> AssetDetector:
        return AssetDetector((), self._config.budget_of(rule))

    def find_streams(self) -> None:
        """Gives each restored reading the present monitor and slot of its stream."""
        members = self._members
        for name in self.restored & self.registry.groups.keys():
            group = self.registry.groups[name]
            for reading in group.held:
                stream = self.registry.by_address[reading["tag"]].name
                if (number := members.admit(stream)) < 0:
                    reading["monitor"] = UNMATCHED
                elif reading["monitor"] >= 0:
                    entry = members.shared.stream_table.entries[number]
                    reading["number"], reading["monitor"], reading["slot"] = (
                        number,
                        entry["monitor"],
                        entry["slot"],
                    )
        self.restored.clear()

    def judge(self, readings: Struct, notices: Sequence[Notice], source: Source) -> list[Upset]:
        return list(self._events(judge(self.registry, readings, notices), source))

    def obey(
        self, command: Command, tag: Tag, notices: Sequence[Notice], source: Source, outcome: Outcome
    ) -> None:
        """Does the asset's part of a command, after the stream has done its own, which gave the `notices`."""
        self.registry.touch(tag, command.place)
        node, signals = tag.node, []
        found = [each for notice in notices for each in tell(tag, notice, command.place)]
        if isinstance(command, LearnAsset):
            node.draft = (b"" if command.first else node.draft) + command.data
            if command.last:
                outcome.commanded.append(tag.name)
                try:
                    signals = node.detector.adopt(node.draft)
                except StateError as error:
                    outcome.rejects.append(Reject(command.place, "command", str(error), tag.name))
                node.draft = b""
        elif tag.name in self._members and (not isinstance(command, Learn) or command.last):
            _, watcher, slot = self._members.locate(tag.name)
            node.note_habits(tag.column, watcher.bank.habits(slot), is_all=True)
            if isinstance(command, Reset):
                signals = node.detector.accept(tag.column, "reset")
            elif isinstance(command, AcceptHabit):
                signals = node.detector.accept(tag.column)
        outcome.upsets += self._events(
            [*found, *(Found(tag, command.place, each) for each in signals)], source
        )

    def finish(self, groups: Iterable[Group], source: Source, reason: str | None = None) -> list[Upset]:
        """Ends the frames under way. With a `reason`, it also closes their upsets."""
        found = []
        for group in groups:
            place = self.registry.place_of(group)
            for tag in {tag.node.name: tag for tag in group.tags.values()}.values():
                detector = tag.node.detector
                signals = detector.flush() + (detector.close_all(reason) if reason else [])
                found += [Found(tag, place, each) for each in signals]
        return list(self._events(found, source))

    def open_upsets(self, source: Source) -> Iterator[Upset]:
        """Each as its latest event told it."""
        for group in self.registry.groups.values():
            for page in group.paging.pages:
                told = replace(page, events=page.events - 1)
                step = Step(
                    told, "updated" if told.events else "opened", max(each.signal.time for each in page.parts)
                )
                yield self._builder.event(step, group.nodes[page.asset].rule, source)

    def tally(self) -> Counter[str]:
        """How many assets there are, by whether their joint charts are `watching` or still `learning`."""
        groups = (group for group in self.registry.groups.values() if group.is_heard)
        nodes = {tag.node for group in groups for tag in group.tags.values() if tag.monitor}
        return Counter("watching" if node.detector.is_watching else "learning" for node in nodes)

    def _events(self, found: Iterable[Found], source: Source) -> Iterator[Upset]:
        for tag, place, signal in found:
            for step in tag.group.paging.take(tag.node, signal, tag.group.nodes):
                yield self._builder.event(step, tag.group.nodes[step.page.asset].rule, source.at(place))
                step.page.events += 1

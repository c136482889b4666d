"""Feeds a stream the observations that it kept while its thresholds were being calibrated."""

from .events import Source
from .members import Members
from .results import LearnedHabit, Outcome


def resume(members: Members, name: str, source: Source, outcome: Outcome, wait: bool = False) -> None:
    """Does nothing if the thresholds are not ready, unless it is to `wait` for them. It may have to wait again."""
    entry, watcher, slot = members.locate(name)
    known = {(each.context, each.id) for each in watcher.bank.habits(slot) if each.status != "seen"}
    signals = watcher.bank.resume(slot, wait)
    if not watcher.bank.is_waiting(slot):
        del members.waiting[name]
        entry["unsaved"] = True
    outcome.events += [
        watcher.event_builder.event(name, signal, source.at(place)) for place, signal in signals
    ]
    outcome.habits += [
        LearnedHabit(watcher.monitor, name, int(entry["place"]), habit)
        for habit in watcher.bank.habits(slot)
        if habit.status == "learned" and (habit.context, habit.id) not in known
    ]

"""The program behind `shiftwatch run`: one member of a Kafka consumer group.

`service` puts it together, and `loop` polls, processes and commits. Each assigned partition has a `task`. Events,
saved state and offsets are committed in one transaction, so a crash neither loses nor repeats an event.
"""

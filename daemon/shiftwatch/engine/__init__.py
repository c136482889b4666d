"""Turns batches of observations into events.

The engine does no I/O, so `run` and `replay` share it and give the same events. Start with `engine.Engine`.
"""

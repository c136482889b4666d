"""Runs streams: the compiled loop over a batch, each stream's memory, and its saved form."""

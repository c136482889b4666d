"""From batches of observations to events. No I/O: `run` and `replay` differ only in what surrounds this."""

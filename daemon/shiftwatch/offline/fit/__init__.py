"""The two ends of `shiftwatch fit`: gathering the history of each stream, and writing its study as a monitor."""

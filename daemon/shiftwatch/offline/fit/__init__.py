"""The work of `shiftwatch fit`: collecting each stream's history, and writing what was found in it as a monitor."""

"""The work of `shiftwatch design`: evaluating a monitor by simulation, and showing the result."""

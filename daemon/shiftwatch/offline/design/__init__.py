"""What `shiftwatch design` finds out about a monitor, and how it is shown."""

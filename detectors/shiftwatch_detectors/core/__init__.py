"""What every other layer shares: the records that compiled code passes around, and the library's plain types."""

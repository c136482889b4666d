"""What people look at: control charts, the pages around them, and tables for a terminal."""

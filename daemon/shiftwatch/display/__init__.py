"""What people look at: control charts and the pages around them, for the daemon and the report alike."""

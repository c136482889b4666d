"""When a stream changed, and by how much."""

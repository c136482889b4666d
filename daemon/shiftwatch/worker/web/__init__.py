"""A worker's HTTP side: its metrics, its read-only page and the same content as JSON."""

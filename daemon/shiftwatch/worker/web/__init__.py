"""The daemon's HTTP side: probes, metrics and a read-only page."""

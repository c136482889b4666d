"""Incremental change detectors."""

"""Offline questions: what a monitor would achieve (`design`), and which monitor suits some data (`fitting`)."""

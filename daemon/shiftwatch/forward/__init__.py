"""From the alarm topic to Alertmanager or a webhook, at least once."""

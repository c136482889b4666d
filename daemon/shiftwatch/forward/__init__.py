"""The program behind `shiftwatch forward`. It delivers each event to Alertmanager or a webhook, at least once."""

"""From alarms to incidents: one for each change, however many charts fire."""

"""From alarms to incidents: one for each change, however many charts fire.

An *alarm* is a chart passing its threshold. `triage` takes a first look and raises an incident. After some more
observations `verdict` confirms or dismisses it. `life_cycle` drives these steps, `case` is what is remembered
between them, and `signal_writer` reports them.
"""

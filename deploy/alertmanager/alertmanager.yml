# Alerts show in Alertmanager's own page. To be paged, give the receiver a pagerduty_configs, slack_configs...
route:
  receiver: default
  # One cause often moves many streams of a monitor, and should make one notification.
  group_by: [alertname, monitor]

receivers:
  - name: default

inhibit_rules:
  # `shiftwatch forward` and the Prometheus rule report the same incidents. The first says more.
  - source_matchers: [alertname = ProcessChange]
    target_matchers: [alertname = ShiftwatchIncidentOpen]
    equal: [monitor, stream]

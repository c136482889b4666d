groups:
  - name: shiftwatch-service
    rules:
      - alert: ShiftwatchDown
        expr: up{job=~"shiftwatch|shiftwatch-forward"} == 0 or absent(up{job="shiftwatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot reach {{ or $labels.instance `any worker` }} ({{ $labels.job }})"

      - alert: ShiftwatchNotReady
        expr: shiftwatch_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not consuming; its /readyz says why"

      - alert: ShiftwatchLagging
        expr: sum by (job, topic) (shiftwatch_consumer_lag) > 100000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} records behind on {{ $labels.topic }}, so alarms come late"

      - alert: ShiftwatchLostInput
        expr: increase(shiftwatch_lost_records_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Kafka deleted records before {{ $labels.instance }} read them"

      - alert: ShiftwatchForwardingFails
        expr: increase(shiftwatch_forward_requests_total{outcome!="delivered"}[5m]) > 0
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver events; its log says why"

  - name: shiftwatch-data
    rules:
      - alert: ShiftwatchRejectingInput
        expr: |
          sum by (job) (rate(shiftwatch_rejected_total[5m]))
            > 0.01 * sum by (job) (rate(shiftwatch_observations_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the input is rejected; the dead-letter topic has the records and the reasons

      - alert: ShiftwatchSilentStreams
        expr: sum by (job, monitor) (shiftwatch_silent_streams) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Silent streams in {{ $labels.monitor }}: {{ $value }}; /streams?state=silent lists them"

      - alert: ShiftwatchModelMisfit
        expr: sum by (job, monitor) (shiftwatch_misfit_streams) > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "Streams in {{ $labels.monitor }} that fit its model badly: {{ $value }}; expect false alarms"

      # The second half is for streams that have no gauge of their own.
      - alert: ShiftwatchAwayFromNormal
        expr: |
          max by (job, monitor, stream) (shiftwatch_stream_away) == 1
            or (sum by (job, monitor) (shiftwatch_away_streams) > 0
              unless sum by (job, monitor) (shiftwatch_away_streams) == sum by (job, monitor) (shiftwatch_stream_away))
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.stream (print `A stream of ` $labels.monitor) }} stays away from normal; fix it, or `shiftwatch accept` the new level"

      # An incident that is only `info` is left out.
      # A scrape misses an incident that is shorter than its interval. `shiftwatch forward` misses none.
      - alert: ShiftwatchIncidentOpen
        expr: |
          max by (job, monitor, stream, parameter, direction) (
            shiftwatch_stream_incident unless ignoring (severity, context) (
              shiftwatch_stream_incident_by_severity{severity="info"}
                unless ignoring (severity, context) shiftwatch_stream_incident_by_severity{severity!="info"}))
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }}: {{ $labels.parameter }} went {{ $labels.direction }}"

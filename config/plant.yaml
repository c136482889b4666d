# yaml-language-server: $schema=config.schema.json
# A plant with two kinds of input, and a model for each kind of measurement.
kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP_SERVERS:-localhost:9092}
  group_id: shiftwatch

inputs:
  - topic: quality.inspections
  - topic: telegraf
    format: telegraf
    repartition: true        # Telegraf sends no keys unless it is told to
    out_of_order: drop

output:
  timezone: Europe/Berlin    # of the times in summaries

http:
  listen: 127.0.0.1:9464
  public_url: https://shiftwatch.example.com

max_streams: 100_000
idle_expiry: 90d

# A stream goes to the first monitor that matches.
monitors:
  - name: defects            # `value` bad parts out of `n`
    streams: "*/defects"
    topic: quality.*
    family: binomial
    baseline: {p: 0.085}
    false_alarm_every: 10_000
    labels: {team: quality}

  - name: scratches          # most parts have none, and the others often several
    streams: "*/scratches"
    family: zip

  - name: cycle-times        # positive and skewed
    streams: ["*/cycle_time", "*/changeover_time"]
    family: gamma

  - name: stoppages          # a counter that only grows
    streams: "*/stops_total"
    family: poisson
    transform: difference

  - name: temperatures
    streams: "*temperature*"
    interval: 10s
    false_alarm_every: 90d
    min_change: 0.5          # degrees

  - name: everything-else
    false_alarm_every: 1_000_000

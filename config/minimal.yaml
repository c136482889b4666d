# yaml-language-server: $schema=config.schema.json
# Every stream on one topic learns its own baseline.
kafka:
  bootstrap_servers: localhost:9092

inputs:
  - topic: factory.observations

# Keys of the Secret `shiftwatch`, if there is one, can be read here as environment variables.
kafka:
  bootstrap_servers: kafka:9092
inputs:
  - topic: factory.observations
# What the memory limit in workers.yaml holds. Raise the two together.
max_streams: 100_000
http:
  listen: 0.0.0.0:9464
forward:
  alertmanager: [http://alertmanager:9093]
  listen: 0.0.0.0:9464
log:
  format: json

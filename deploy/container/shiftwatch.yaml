# The image's own config. Mount yours over /etc/shiftwatch/shiftwatch.yaml.
kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP_SERVERS:-kafka:9092}
inputs:
  - topic: ${INPUT_TOPIC:-factory.observations}
http:
  listen: 0.0.0.0:9464
forward:
  listen: 0.0.0.0:9464
log:
  format: json

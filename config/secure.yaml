# yaml-language-server: $schema=config.schema.json
# A cluster that wants TLS and a password, with logs for a collector.
kafka:
  bootstrap_servers: [kafka-1.example.com:9093, kafka-2.example.com:9093]
  security_protocol: SASL_SSL
  ssl_cafile: /etc/shiftwatch/ca.pem
  sasl_mechanism: SCRAM-SHA-512
  sasl_plain_username: shiftwatch
  sasl_plain_password: ${KAFKA_PASSWORD}   # or ${file:/run/secrets/kafka-password}

inputs:
  - pattern: 'plant\..*\.observations'

log:
  format: json

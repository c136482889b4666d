"""Statistical process control on Kafka."""

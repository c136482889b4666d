"""A simulated factory, and a local Kafka to run it on."""

"""The Kafka end of the daemon: the consumer group, transactions, and state kept in a topic."""

"""Reading Kafka without a Python object for each record."""

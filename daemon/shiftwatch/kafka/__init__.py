"""The Kafka client: connections, topics, group membership, transactions and a fast way to fetch.

It wraps kafka-python, and knows nothing of monitors or events.
"""

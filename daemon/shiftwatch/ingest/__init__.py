"""Turns Kafka records and files into batches of observations.

A format (`formats`) parses a record into documents, and a `mapping` finds the observations in them. `decoder`
does both for the records of a topic, and `files` for CSV and JSON files. All of them give a `batch.Batch`.
"""

"""The programs that work on files and configs alone, with no Kafka: `replay`, `fit` and `design`."""

"""Real Apache Kafka on loopback, for the demo, the tests and the benchmarks."""

from .local import LocalKafka
from .security import Security

__all__ = ["LocalKafka", "Security"]

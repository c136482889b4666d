"""A seeded fault harness: real workers on real Kafka must give exactly the events that `replay` gives.

`plant` writes the input, `catalogue` holds the faults, `trapped` is a worker that can be stopped at an exact
step, `trial` runs them together and `audit` compares. For a long run: `python -m tests.kafka.faults --help`.
"""

"""What a long-running process reports about itself: logs, health probes and Prometheus metrics.

The worker and the forwarder share these. Metrics that only a worker has are in `worker.web`.
"""

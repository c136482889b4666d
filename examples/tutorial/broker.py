"""Runs a throwaway Apache Kafka on loopback until Ctrl-C. It needs the extra `demo`.

The broker takes a free port, and its address is in `broker.txt` for as long as it runs.
"""

import contextlib
import signal
import time
from pathlib import Path

from shiftwatch.demo.broker import LocalKafka

ADDRESS = Path("broker.txt")

if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    print("Starting Kafka. The first start downloads it.", flush=True)
    with contextlib.suppress(KeyboardInterrupt), LocalKafka() as kafka:
        ADDRESS.write_text(kafka.bootstrap_servers + "\n", encoding="utf-8")
        try:
            print(f"Kafka is ready at {kafka.bootstrap_servers}. Ctrl-C stops it.", flush=True)
            while True:
                time.sleep(60)
        finally:
            ADDRESS.unlink(missing_ok=True)

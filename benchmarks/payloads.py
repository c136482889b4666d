"""Sends sample messages through real topics to a real daemon, and compares what comes out with `expect`.

python -m benchmarks.payloads ../shared
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from shiftwatch.demo.broker import LocalKafka
from tests.ingest.through_kafka import outcomes
from tests.kafka.sandbox import Sandbox


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds payloads/messages.jsonl")
    lines = (parser.parse_args().shared / "payloads/messages.jsonl").read_text("utf-8").splitlines()
    samples = [json.loads(line) for line in lines]
    with (
        LocalKafka() as kafka,
        tempfile.TemporaryDirectory() as folder,
        Sandbox(kafka.bootstrap_servers, Path(folder)) as sandbox,
    ):
        found = outcomes(
            sandbox, [(sample["format"], sample["key"], sample["message"]) for sample in samples]
        )

    right = 0
    for sample, (rows, letters) in zip(samples, found, strict=True):
        if sample["expect"] == "rejected":
            is_right = not rows and len(letters) == 1
        else:
            is_right = not letters and rows == [
                (o["stream"], o["time"], o["value"]) for o in sample["expect"]
            ]
        right += is_right
        print(f"{'ok' if is_right else f'WRONG {rows} {letters}'}  {sample['format']}: {sample['about']}")
    print(f"{right} of {len(samples)} as expected")
    return 0 if right == len(samples) else 1


if __name__ == "__main__":
    sys.exit(main())

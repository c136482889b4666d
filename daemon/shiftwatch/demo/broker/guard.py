"""Runs a command for as long as standard input stays open: `python guard.py FOLDER COMMAND...`

The system closes the pipe however its other end dies, SIGKILL included, so the command cannot outlive its
owner. An owner that means to stop the command writes a byte first; one that died gets FOLDER removed for it.
"""

import os
import shutil
import subprocess
import sys
import threading


def main(folder: str, command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    orphaned = threading.Event()

    def watch() -> None:
        if not os.read(sys.stdin.fileno(), 1):
            orphaned.set()
        child.kill()

    threading.Thread(target=watch, daemon=True).start()
    status = child.wait()
    if orphaned.is_set():
        shutil.rmtree(folder, ignore_errors=True)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))

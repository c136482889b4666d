"""Tunes glibc's allocator to return free memory to the system every few seconds, and not after every batch."""

import ctypes
import functools
import platform
import threading
import time

TRIM_SECONDS = 5.0
"""A judgement: sooner would fault the same pages in again, and later would let the heap stay large for longer."""
BUSY_TRIM_SECONDS = 60.0
"""The same while it uses over half a core, when the pages would be needed again at once. A judgement."""

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # The parameters' numbers, from glibc's malloc.h.


@functools.cache
def tune_allocator() -> None:
    """Keeps large buffers on the heap, because each page of a new mapping costs a page fault.

    32 MiB is the highest threshold that glibc documents for a 64-bit system. 128 MiB is a judgement: room for
    the several buffers that a fetch goes through. This affects the whole process, so only a command may call
    it. It does nothing without glibc.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 128 << 20)
        # A trim leaves the free top of any further arena, and that is where fetches would be.
        libc.mallopt(_ARENA_MAX, 1)
        threading.Thread(target=_trim, args=(libc,), name="trim", daemon=True).start()


def _trim(libc: ctypes.CDLL) -> None:
    """Small objects that outlive a batch split up the freed buffers, and the heap would creep upward."""
    last = time.monotonic()
    while True:
        cpu = time.process_time()
        time.sleep(TRIM_SECONDS)
        if time.process_time() - cpu < TRIM_SECONDS / 2 or time.monotonic() - last >= BUSY_TRIM_SECONDS:
            libc.malloc_trim(0)
            last = time.monotonic()

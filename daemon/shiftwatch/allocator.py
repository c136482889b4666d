"""Having the C allocator return free memory to the system now and then, and not after every batch."""

import ctypes
import functools
import platform
import threading
import time

TRIM_SECONDS = 5.0

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The parameters' numbers, from glibc's malloc.h.


@functools.cache
def tune_allocator() -> None:
    """Each page of a new mapping costs a fault, and a fetch goes through several buffers of megabytes.

    This is for the whole process, so only a command may call it. It does nothing without glibc.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 128 << 20)
        threading.Thread(target=_trim, args=(libc,), name="trim", daemon=True).start()


def _trim(libc: ctypes.CDLL) -> None:
    """Small objects that outlive a batch split up the freed buffers, and the heap would creep upward."""
    while True:
        time.sleep(TRIM_SECONDS)
        libc.malloc_trim(0)

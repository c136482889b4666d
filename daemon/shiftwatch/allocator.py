"""Keeping the C allocator from returning a batch's buffers to the system, only to ask for them again."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The parameters' numbers, from glibc's malloc.h.


def keep_freed_memory() -> None:
    """Each page of a new mapping costs a fault, and a fetch goes through several buffers of megabytes.

    This is for the whole process, so only a command may call it. It does nothing without glibc.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)

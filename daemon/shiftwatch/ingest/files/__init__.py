"""Files as people save them.

    bytes (source) -> UTF-8 (encoding) -> whole lines (chunks) -> batches (table or lines)

Every step is a generator, so memory does not grow with the file.
"""

from .datafile import DataFile, open_file, stream_named_after
from .options import FileOptions

__all__ = ["DataFile", "FileOptions", "open_file", "stream_named_after"]

"""The daemon's HTTP side: probes, metrics and a read-only page."""

from .service import Web, serve
from .status import Status

__all__ = ["Status", "Web", "serve"]

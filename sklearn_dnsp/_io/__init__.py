"""Sequences from tables and files, and back. The package exports these names."""

from ._files import read_events
from ._frames import from_frame, to_frame

__all__ = ["from_frame", "read_events", "to_frame"]

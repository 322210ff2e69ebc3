"""Event sequences, and their encoding for the numerical code."""

from ._projection import Projection
from ._sequence import EventSequence

__all__ = ["EventSequence", "Projection"]

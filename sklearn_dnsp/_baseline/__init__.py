"""The baseline: the part of the intensity that needs no hidden event."""

"""Drives the compiled core: posterior draws, the filter and fitting. Private."""

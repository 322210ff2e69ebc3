"""Finds surges and silences in counts by window, at a set rate of false alarms."""

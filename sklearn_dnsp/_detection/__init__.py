"""Bursts and alarms: what stands out from the expected rate."""

"""The two estimators for event sequences."""

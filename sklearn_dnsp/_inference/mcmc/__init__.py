"""Markov chains over the hidden events, at fixed parameters."""

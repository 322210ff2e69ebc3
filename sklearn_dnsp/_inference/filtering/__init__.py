"""The particle filter: what the past alone says about each moment."""

"""The kinds of term of which a baseline consists, one to a file."""

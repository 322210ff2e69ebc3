"""One page that says what a fit found in a log."""

"""Tools that know nothing of the model."""

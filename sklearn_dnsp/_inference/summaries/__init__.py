"""From posterior draws to clusters, bands and features."""

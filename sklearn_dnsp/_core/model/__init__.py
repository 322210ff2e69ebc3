"""The parts of the model, each written once for the whole core."""

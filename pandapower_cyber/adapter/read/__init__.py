"""From a net's tables to the model's arrays."""

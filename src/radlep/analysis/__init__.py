"""From correlators to form factors: arrays in, arrays out."""

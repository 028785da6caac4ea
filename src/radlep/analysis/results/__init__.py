"""From the fits to form factors with errors, curves in x_γ and rates."""

"""From three-point functions to the time sums F(t_H, T), and the closure checks on them."""

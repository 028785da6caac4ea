"""The limit of F(t_H, T) at large T and |t_H|: forms, priors, scans and final fits."""

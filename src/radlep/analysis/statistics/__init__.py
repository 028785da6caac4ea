"""Bins, the jackknife, least squares and the goodness of fit."""

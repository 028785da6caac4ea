"""Formulas and definitions, with no input or output."""

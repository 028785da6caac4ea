"""The tables, figures and summary of a study."""

"""The logic behind the rules of a study."""

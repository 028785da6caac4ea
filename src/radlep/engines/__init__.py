"""What solves the Dirac equation: one interface, a built-in engine and GPT."""

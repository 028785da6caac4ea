"""What every package stands on: errors, the lattice, files and compiled code."""

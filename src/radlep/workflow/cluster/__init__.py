"""How large a job that solves is, and how it fares on Slurm."""

"""What a campaign's Snakefile calls: the checks at its start, and which jobs are due."""

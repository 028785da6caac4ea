"""The logic behind the Snakemake rules, which hold none themselves."""

# This machine. Snakemake reads this file unasked, and lets it override --profile key by key,
# so keep here only what also suits a cluster. The rules lift the limit on cores for Slurm.
cores: all
keep-going: true        # one damaged gauge file does not stop the others
rerun-incomplete: true  # after a kill, the same command resumes
scheduler: greedy       # the default starts a solver before each job
quiet: [host, reason]
report-stylesheet: report.css

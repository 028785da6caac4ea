from pathlib import Path
from urllib.parse import unquote

from radlep.present.tables import write_tables
from radlep.workflow.outcomes import load_outcomes
from radlep.workflow.stage import running

with running(snakemake):
    params, folder = snakemake.params, Path(snakemake.output.summary).parent
    outcomes = load_outcomes(snakemake.input, params)
    write_tables(folder, unquote(params.title), outcomes, bool(snakemake.input.methods), dict(params))

from pathlib import Path
from urllib.parse import unquote

from radlep.present.tables import write_tables
from radlep.stage import running
from radlep.workflow.outcomes import load_outcomes

with running(snakemake):
    params, folder = snakemake.params, Path(snakemake.output.summary).parent
    outcomes = load_outcomes(snakemake.input, params)
    write_tables(folder, unquote(params.title), outcomes, bool(snakemake.input.methods), dict(params))

"""One meson's tables and summary, from the stored records of each analysis."""

from pathlib import Path

from radlep.disk import paths
from radlep.present.provenance import write_provenance
from radlep.present.tables.catalogue import write_tables
from radlep.workflow.files.names import discard_analyses, discard_mesons
from radlep.workflow.files.record_files import finished_analysis
from radlep.workflow.job import running

with running(snakemake) as given:
    discard_analyses(given["meson_folder"], given["analyses"])
    if not given["meson_folder"]:
        discard_mesons(kept=())
    analyses = {name: finished_analysis(Path(), name, given, given["meson_folder"]) for name in given["analyses"]}
    folder, config = Path(snakemake.output.summary).parent, given.pop("config")
    write_tables(folder, given["title"], analyses, given["methods"], given)
    sampling = analyses[paths.MAIN_ANALYSIS].sampling
    weights = {"weights": dict(zip(sampling.used, sampling.weights, strict=True))} if sampling.weights else {}
    write_provenance(folder, config, {each.file: each.sha256 for each in sampling.provenance}, **weights)

from radlep.workflow.warm import hand_over

hand_over()

from urllib.parse import unquote

from radlep.core import paths
from radlep.core.files import write_atomically
from radlep.present.study.summary import summary
from radlep.present.study.tables import write_tables
from radlep.store import records
from radlep.study.records import Limit
from radlep.workflow.job import running

with running(snakemake):
    title, limit = unquote(snakemake.params.title), records.load(paths.STUDY_LIMIT, "study", Limit)
    write_tables(paths.TABLES, title, limit, snakemake.params.decay)
    write_atomically(paths.SUMMARY, summary(title, limit).encode())

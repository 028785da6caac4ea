"""A study's tables and summary, from its stored limit."""

from radlep.disk import paths
from radlep.disk.files import write_atomically
from radlep.present.provenance import write_joint_provenance
from radlep.present.study.summary import summary
from radlep.present.study.tables import write_tables
from radlep.store import records
from radlep.study.records import Limit
from radlep.workflow.job import running

with running(snakemake) as given:
    title, limit = given["title"], records.load(paths.STUDY_LIMIT, "study", Limit)
    write_tables(paths.TABLES, title, limit, given["decay"])
    write_joint_provenance(paths.TABLES, given["config"], given["sources"])
    write_atomically(paths.SUMMARY, summary(title, limit).encode())

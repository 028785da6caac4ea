"""From the campaigns' results to their continuum limit."""

import json
from pathlib import Path

from radlep.config.study import StudySettings
from radlep.store import records
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    study = json.loads(given["study"])
    campaigns = {
        file.stem: records.load(file, "study", CampaignResults) for file in map(Path, snakemake.input.campaigns)
    }
    records.save(Path(snakemake.output[0]), "study", continuum_limit(campaigns, settings(StudySettings, study)), study)

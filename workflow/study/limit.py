from radlep.workflow.warm import hand_over

hand_over()

import json
from pathlib import Path
from urllib.parse import unquote

from radlep.config.study import StudySettings
from radlep.store import records
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.workflow.job import running, settings

with running(snakemake):
    given = json.loads(unquote(snakemake.params.settings))
    campaigns = {
        file.stem: records.load(file, "study", CampaignResults) for file in map(Path, snakemake.input.campaigns)
    }
    records.save(Path(snakemake.output[0]), "study", continuum_limit(campaigns, settings(StudySettings, given)), given)

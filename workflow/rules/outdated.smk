"""How a job becomes due, whatever Snakemake remembers. src/radlep/workflow/rules/receipts.py explains it."""

if receipts.outdated:

    rule outdated:
        """Empty the receipts of the jobs whose results are missing, or were made from other settings, code or data."""
        input:
            receipts.newer_than_all,
        output:
            touch(sorted(receipts.outdated)),
        log:
            paths.log("outdated"),
        localrule: True
        conda:
            "../envs/radlep.yaml"
        message:
            "Marking the results that are missing or out of date"
        shell:
            "touch -t 200001010000 {input:q}"  # Snakemake refuses outputs that are older than their input

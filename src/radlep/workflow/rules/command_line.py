"""The options of Snakemake's command line that say where and how jobs run. Snakemake tells a workflow only some."""

import argparse
import dataclasses
import os
import re
from collections.abc import Sequence
from typing import Any

_WITH_ONE_VALUE = (
    *("--executor -e", "--jobs -j", "--local-cores", "--retries --restart-times -T", "--conda-prefix"),
    "--latency-wait --output-wait -w",
)
_WITH_VALUES = (
    *("--resources --res", "--default-resources --default-res", "--set-resources", "--set-threads", "--rerun-triggers"),
    "--software-deployment-method --deployment-method --deployment --sdm",
)
_FLAGS = ("--keep-going -k", "--rerun-incomplete --ri", "--printshellcmds -p")
_OTHER_LETTERS = "-F", "-f", "-n", "-t"
"""They may stand in one word with the others, as in -Fpj7."""
_RUNS_NO_JOB = re.compile(
    r"-[Ffkpt]*[nlSD][A-Za-z]*$|--(dry|unlock|lint|list|dag|d3dag|rulegraph|filegraph|summary|detailed-summary|report$"
    r"|report=|cleanup|delete-|archive|containerize|print-compilation|generate-unit|conda-c(reate|leanup-envs)|version)"
)


class CommandLine:
    """From the arguments of `snakemake`."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._arguments = arguments
        parser = argparse.ArgumentParser(add_help=False)
        parser.add_argument("--profile", action="append")
        parser.add_argument("--workflow-profile", default="profiles/default")
        given = parser.parse_known_args(arguments)[0]
        self.profiles: list[str] = given.profile or list(filter(None, [os.environ.get("SNAKEMAKE_PROFILE")]))
        self.workflow_profile: str = given.workflow_profile

    @property
    def runs_jobs(self) -> bool:
        """False where Snakemake is only to show something, or to tidy up."""
        return not any(map(_RUNS_NO_JOB.match, self._arguments))

    def for_jobs(self) -> list[str]:
        """Those options but for the profiles, under their long names. Targets, --config and --force* are not."""
        from snakemake_executor_plugin_slurm import ExecutorSettings

        counts: dict[str, Any] = dict.fromkeys(_WITH_ONE_VALUE, 1) | dict.fromkeys(_WITH_VALUES, "*")
        counts |= dict.fromkeys(_FLAGS, 0)
        for option in dataclasses.fields(ExecutorSettings):
            counts[f"--slurm-{option.name.replace('_', '-')}"] = 0 if option.type is bool else 1
        words: list[str] = []

        class Repeat(argparse.Action):
            def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
                name = self.option_strings[0]
                words.extend([f"{name}={values[0]}"] if len(values) == 1 else [name, *values])

        parser = argparse.ArgumentParser(add_help=False)
        parser.add_argument(*_OTHER_LETTERS, action="store_true")
        for names, count in counts.items():
            parser.add_argument(*names.split(), nargs=count, action=Repeat)
        parser.parse_known_args(self._arguments)
        return words

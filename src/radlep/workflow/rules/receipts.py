"""Which jobs are due, by what their results were made from.

Snakemake goes by dates and by its records in .snakemake/, which a copy may lack, and it does not miss a lost file while
the later ones look current. So every job has a receipt as input, and ends by writing there the digest of its settings,
its code and its data. Where a receipt holds another digest, or a result is missing, the rule `outdated` makes that
receipt anew, empty, and Snakemake runs all that follows from it.
"""

import os
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from radlep.measure.keys import digest
from radlep.store.gauge_record import stamp
from radlep.workflow.job import plain

_FAR_FUTURE = 2**33
"""In seconds since 1970."""


@dataclass(frozen=True)
class Step:
    """One job."""

    digest: str
    is_due: bool


@dataclass
class Receipts:
    """Of the campaign or study in `folder`. Paths start there."""

    folder: Path = Path()
    steps: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By receipt: the job's `digest`, and the `settings` that `job.running` gives its script."""
    outdated: set[str] = field(default_factory=set)

    def add(
        self,
        receipt: str,
        outputs: Iterable[str | Path],
        settings: dict[str, Any],
        *sources: Any,
        due: bool = False,
        places: dict[str, Any] | None = None,
    ) -> Step:
        """Describe a job, after those that it follows.

        Parameters
        ----------
        outputs
            It is due if one of them is missing.
        settings
            Its slice of the config.
        *sources
            All else that its results depend on: earlier steps, and digests of code and data.
        due
            Whether it must run in any case.
        places
            More settings, on which its results do not depend.
        """
        settings, file = plain(settings), self.folder / receipt
        wanted = digest([settings, [each.digest if isinstance(each, Step) else each for each in sources]])
        is_signed = file.is_file() and file.read_bytes().strip() == wanted.encode()
        is_complete = all((self.folder / output).exists() for output in outputs)
        due = due or not (is_signed and is_complete) or any(isinstance(each, Step) and each.is_due for each in sources)
        self.steps[receipt] = {"digest": wanted, "settings": settings | plain(places or {})}
        if due:
            self.outdated.add(receipt)
        return Step(wanted, due)

    def stamp(self, file: Path) -> str:
        """Stands for a file that no job makes: its size, its date, and its place as seen from the folder."""
        return f"{os.path.relpath(file.resolve(), self.folder.resolve())} {stamp(file)}"

    def as_input(self, pattern: str) -> Callable[[Any], Any]:
        """For a rule, whose wildcards the receipt's name has. The date of one that is not outdated means nothing."""
        from snakemake.io import ancient

        def receipt(wildcards: Any) -> Any:
            path = pattern.format(**wildcards)
            if path in self.outdated:
                return path
            return ancient(path) if Path(path).exists() else []

        return receipt

    @cached_property
    def _temporary(self) -> IO[bytes]:
        file = tempfile.NamedTemporaryFile(prefix="radlep-")  # noqa: SIM115 (it lasts as long as Snakemake)
        file.write(os.urandom(16))  # Snakemake would overlook an input that it has seen
        file.flush()
        os.utime(file.name, (_FAR_FUTURE, _FAR_FUTURE))
        return file

    def newer_than_all(self, wildcards: Any) -> str:
        """The input of the rule `outdated`: a temporary file outside the campaign."""
        return self._temporary.name

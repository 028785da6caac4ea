"""Where the configurations' weights are, and how a label is spelt."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from radlep.config.base import PathText, Settings, as_list, distinct


def plain_label(label: str) -> str:
    """Without the number's leading zeros."""
    stream, dash, number = label.rpartition("-")
    return stream + dash + (number.lstrip("0") or "0")


class Reweighting(Settings):
    """The weight of each configuration in every mean."""

    files: Annotated[tuple[PathText, ...], Field(min_length=1), BeforeValidator(as_list), AfterValidator(distinct)]
    """Text files with lines of `label weight`, or openQCD's ms1 files. Those of one configuration multiply. A file is
    of the stream whose name ends its own, as `r000` in H101r000.ms1.dat; or list one for each stream, in order."""
    negative: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """Configurations whose weight is negative, which ms1 cannot tell: `1040`, or `a-1040` in the stream `a`."""
    renumber: bool = False
    """Count each stream's records in the ms1 files 1, 2, 3, …, where they are numbered by trajectory."""


def _as_section(given: Any) -> Any:
    return given if given is None or isinstance(given, dict | Reweighting) else {"files": given}


ReweightingOrFiles = Annotated[
    Reweighting | None, BeforeValidator(_as_section, json_schema_input_type=Reweighting | list[str] | None)
]

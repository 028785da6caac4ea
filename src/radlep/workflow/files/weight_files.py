"""From the files of `ensemble.reweighting` to the weight of each configuration."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.weights import require_nonzero_mean
from radlep.config.campaign import Campaign
from radlep.config.reweighting import plain_label
from radlep.disk.files import read_small_file, user_path
from radlep.errors import RadlepError
from radlep.gauge.ms1 import is_ms1, read_ms1
from radlep.workflow.files.weight_text import read_weight_text

_KEY = "ensemble.reweighting"
_MOST_BYTES = 2**28


class _Factor(NamedTuple):
    """What one file says of one configuration."""

    label: str
    weight: np.longdouble
    file: Path
    place: str
    text: str


def weight_files(campaign: Campaign, folder: Path) -> list[Path]:
    """Of the campaign in this folder. They need not exist."""
    given = campaign.ensemble.reweighting
    return [folder / user_path(file, _KEY) for file in given.files] if given else []


def _replica(name: str) -> int | None:
    """openQCD's runs end in its number, as H101r001 does."""
    return int(found[1]) if (found := re.search(r"r(\d+)$", name)) else None


def _prefixes(files: Sequence[Path], streams: Sequence[str]) -> list[str | None]:
    """What makes a label of a bare number in each file. None where its stream is unknown."""
    stems = [file.name.partition(".")[0] for file in files]
    named = [max(filter(stem.endswith, streams), key=len, default=None) for stem in stems]
    if len(streams) > 1 and (all(named) or len(files) != len(streams)):
        return [name and f"{name}-" for name in named]
    own = list(streams) if len(streams) > 1 else ["".join(streams)] * len(files)
    replicas: dict[str, int | None] = {stream: _replica(stream) for stream in own}
    for file, stem, name, stream in zip(files, stems, named, own, strict=True):
        if replicas[stream] is None:
            replicas[stream] = _replica(stem)
        if name not in (None, stream) or _replica(stem) not in (None, replicas[stream]):
            raise RadlepError(
                f"{file}: by its name it is of another stream than {stream or 'the other files'}, which would get its "
                f"weights. In {_KEY}, list the files of the campaign's streams alone, and in their order."
            )
    return [stream and f"{stream}-" for stream in own]


def _content(file: Path) -> bytes:
    try:
        return read_small_file(file, _MOST_BYTES)
    except ValueError as error:
        raise RadlepError(f"{file}: {error}. Correct {_KEY}.") from None


def _labels_by_file_name(campaign: Campaign) -> dict[str, str]:
    own = [(file.name, each.label) for each in campaign.configurations if (file := each.gauge_file)]
    counts = Counter(name for name, _ in own)
    return {name: label for name, label in own if counts[name] == 1}


def _factors(campaign: Campaign, files: Sequence[Path], renumber: bool) -> Iterator[_Factor]:
    by_name = _labels_by_file_name(campaign)
    of_ms1: dict[str, list[tuple[int, np.longdouble, Path]]] = defaultdict(list)
    for file, prefix in zip(files, _prefixes(files, list(campaign.ensemble.streams)), strict=True):
        if not is_ms1(content := _content(file)):
            for row in read_weight_text(content, str(file)):
                label = by_name.get(row.label.rpartition("/")[2], plain_label(row.label))
                label = (prefix or "") + label if label.isdigit() else label
                yield _Factor(label, row.weight, file, f"{file}, line {row.line}", row.text)
        elif prefix is None:
            raise RadlepError(
                f"{file}: its stream is unknown. In {_KEY}, list one ms1 file for each of the streams "
                f"{', '.join(campaign.ensemble.streams)} in this order, or name it as in NAME.ms1.dat."
            )
        else:
            of_ms1[prefix] += [(*record, file) for record in read_ms1(content, str(file)).items()]
    for prefix, records in of_ms1.items():
        first = min(number for number, _, _ in records)
        step = math.gcd(*(number - first for number, _, _ in records)) or 1
        for number, weight, file in records:
            label = f"{prefix}{(number - first) // step + 1 if renumber else number}"
            yield _Factor(label, weight, file, f"{file}, record {number}", str(weight))


def _product(factors: Sequence[_Factor]) -> np.longdouble:
    """Of one configuration. A line that a file repeats counts once."""
    by_file: dict[Path, _Factor] = {}
    for each in factors:
        if not np.isfinite(each.weight):
            raise RadlepError(
                f"{each.place}: the weight of configuration {each.label} is {each.text!r:.60}, which is not one finite "
                "number. Mend it, or list the configuration in statistics.drop. A text file with more than two "
                "columns needs a header that names `label` and `weight`."
            )
        if (first := by_file.setdefault(each.file, each)).weight != each.weight:
            raise RadlepError(
                f"{each.place}: gives configuration {each.label} the weight {each.text} for a second time, after "
                f"{first.text}. Keep one of the two lines."
            )
    return np.prod([each.weight for each in by_file.values()])


def _require_all(labels: Sequence[str], factors: dict[str, list[_Factor]], files: Sequence[Path]) -> None:
    if lacking := [label for label in labels if label not in factors]:
        known = [label for label, own in factors.items() if np.isfinite(own[0].weight)]
        has = f"those of {known[0]!r:.40} to {known[-1]!r:.40}" if known else "no line of `label weight`"
        raise RadlepError(
            f"{', '.join(map(str, files))}: configuration {lacking[0]} has no weight ({len(lacking)} of {len(labels)} "
            f"lack one; found {has}). Add it under that label, or list it in statistics.drop. If an ms1 file counts "
            f"trajectories, set {_KEY}.renumber."
        )
    fullest: dict[str, list[Path]] = {}
    held = {label: list(dict.fromkeys(each.file for each in factors[label])) for label in labels}
    for label in sorted(labels, key=lambda label: -len(held[label])):
        if len(held[label]) < len(most := fullest.setdefault(label.rpartition("-")[0], held[label])):
            raise RadlepError(
                f"{_KEY}: configuration {label} has a weight in {', '.join(map(str, held[label]))} alone, where "
                f"others have the product of {', '.join(map(str, most))}. Add the missing factor, or if two files "
                "repeat one factor, remove the overlap."
            )


def weights_of(campaign: Campaign, labels: Sequence[str], folder: Path, binned: bool = True) -> tuple[float, ...]:
    """Of these configurations, with a mean of 1. Empty without `ensemble.reweighting`.

    It is a RadlepError if one is missing or not finite, or if their mean is consistent with zero. Its error comes from
    the campaign's bins, unless the configurations are not `binned`.
    """
    if not (given := campaign.ensemble.reweighting):
        return ()
    files, factors = weight_files(campaign, folder), dict[str, list[_Factor]]()
    for each in _factors(campaign, files, given.renumber):
        factors.setdefault(each.label, []).append(each)
    _require_all(labels, factors, files)
    negative = [*map(plain_label, given.negative)]
    if unknown := [label for label in negative if label not in factors and label not in campaign.dropped]:
        raise RadlepError(f"{_KEY}.negative: no file has a weight of {unknown[0]}. Write labels such as {labels[0]}.")
    weights = np.array([_product(factors[label]) for label in labels])
    weights = np.where(np.isin(labels, negative), -abs(weights), weights)
    weights = (weights / (abs(weights).max() or 1)).astype(float)
    chain = Chain.of(labels) if campaign.uses_gamma_method else None
    require_nonzero_mean(weights, labels, campaign.bin_size if binned else 1, chain, ", ".join(map(str, files)))
    return tuple((weights / weights.mean()).tolist())

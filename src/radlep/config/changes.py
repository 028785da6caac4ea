"""Settings that are laid over a config from Python or from the command line."""

import os
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from radlep.config.explaining import WrongSettings
from radlep.config.reading import DEEPEST, MOST_VALUES, Keys, fault_of_text, located
from radlep.errors import RadlepError
from radlep.physics.meson import Measured

Loaded = TypeVar("Loaded")

_LARGEST = 10**18


def with_changes(load: Callable[[dict[str, Any]], Loaded], changes: Any, source: str = "changes") -> Loaded:
    """`load(changes)`, with the changes as plain data. A mistake that they bring is blamed on their `source`."""
    if not isinstance(changes, Mapping | None):
        raise RadlepError(
            f"{source}: expected a dict such as {{'statistics': {{'bin_size': 5}}}}, and found {changes!r:.60}."
        )
    changes = _plain(changes or {}, (), source)
    try:
        return load(changes)
    except WrongSettings as error:
        mistakes = error.mistakes
    try:
        load({})
        of_the_file = {}
    except WrongSettings as error:
        of_the_file = error.mistakes

    def blamed(keys: Keys, message: str) -> str:
        # The changes may mend one of the file's mistakes, and so uncover another.
        is_untouched = of_the_file and keys and keys[0] not in changes
        is_old = (keys, message) in of_the_file
        return mistakes[keys, message] if is_old or is_untouched else located(source, keys, message)

    raise WrongSettings({mistake: blamed(*mistake) for mistake in mistakes})


def _plain(value: Any, keys: Keys, source: str) -> Any:
    """As the config's reader would give it. What has no such form stays, for its key to refuse."""

    def refusal(message: str) -> RadlepError:
        return RadlepError(located(source, keys[:DEEPEST], message))

    if len(keys) > DEEPEST:
        raise refusal("is nested far deeper than any setting")
    if isinstance(value, np.floating):
        value = float(str(value))  # 0.1 in single precision is meant as 0.1
    elif isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return _plain(value[()], keys, source)
    elif isinstance(value, os.PathLike | bytes):
        value = os.fsdecode(value)

    if isinstance(value, str) and (fault := fault_of_text(value)):
        raise refusal(fault)
    if isinstance(value, str | bool | BaseModel):
        return value
    if isinstance(value, Real | Decimal):
        if isinstance(value, Real) and abs(value) > _LARGEST:  # type: ignore[operator]
            raise refusal("is far larger than any setting")
        return int(value) if isinstance(value, Integral) else float(value)
    if _is_gvar(value):
        return Measured(value.mean, value.sdev)
    if isinstance(value, Mapping) or _is_named_series(value):
        names = {key: _plain(str(key), keys, source) for key in value.keys()}  # noqa: SIM118 (a Series gives values)
        return {name: _plain(value[key], (*keys, name), source) for key, name in names.items()}
    if isinstance(value, Iterable):
        items = list(islice(value, MOST_VALUES + 1))
        if len(items) > MOST_VALUES:
            raise refusal("is far longer than any setting")
        return [_plain(item, (*keys, index), source) for index, item in enumerate(items)]
    return value


def _is_gvar(value: Any) -> bool:
    return isinstance(getattr(value, "sdev", None), float)


def _is_named_series(value: Any) -> bool:
    """A pandas Series whose index is text stands for a section, and any other for a list."""
    return hasattr(value, "keys") and len(value) > 0 and all(isinstance(key, str) for key in value.keys())  # noqa: SIM118

"""Different actions have one continuum limit. Each one's own limit tests that, and with it the forms of the fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.results.final import result_columns
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import Estimate, stack
from radlep.study.parts import Parts
from radlep.study.records import ActionLimit

LARGEST_TENSION = 2.5
"""In errors of the difference."""


def action_limits(parts: Parts) -> tuple[ActionLimit, ...]:
    """One for each action, if there are several. Campaigns on the same gauge fields stay correlated in `tension`."""
    actions = list(dict.fromkeys(entry.action for entry in parts.entries))
    if len(actions) == 1:
        return ()
    limits = stack(parts.of([each for each in parts.entries if each.action == action]).limit for action in actions)

    def tension(own: Estimate, index: int) -> np.ndarray:
        difference = own - limits[np.arange(len(actions)) != index]
        return np.max(np.abs(difference.value) / difference.error, axis=0)

    return tuple(
        ActionLimit(*action, np.array([own.value, own.error]), tension(own, index))
        for index, (action, own) in enumerate(zip(actions, limits, strict=True))
    )


def disagreements(limits: Sequence[ActionLimit], parts: Parts) -> Iterator[str]:
    """A warning for each result whose limits differ."""
    for column, name in enumerate(result_columns(parts.meson, parts.names) if limits else ()):
        tensions = np.max([each.tension[column] for each in limits], axis=0)
        if tensions[row := int(tensions.argmax())] > LARGEST_TENSION:
            values = ", ".join(f"{each.limit[0, column, row]:.3g} with {each.action} quarks" for each in limits)
            yield warning(
                Effect.BIAS,
                f"{name}: the actions' own limits differ by {tensions[row]:.1f} errors at x_γ = "
                f"{parts.x_gamma[row]:g}: {values}",
                "Check the matching of their currents, their tuning and their boxes, or add a finer spacing",
            )

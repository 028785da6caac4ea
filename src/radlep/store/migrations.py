"""From the analysis records of format version 1 to version 2, on the plain data that `records` reads.

Version 1 kept each kind of error under a name of its own, and called a diagram a leg. Version 2 has estimates: their
`samples`, and their `shifts` by source. The names here are those of the files, so they do not follow the code.
"""

from typing import Any

import numpy as np

Members = dict[str, Any]

_STATUSES = np.array(["ok", "pinned", "poor", "unstable", "failed"])
_TWO_POINT, _TIME_SUMS = "two_point_fits: ", "time_sum_fits: "
_MESON = _TWO_POINT + "the meson"


def _listed(sequence: Members | list[Any]) -> list[Any]:
    """A tuple is a group with numbered members if it holds arrays, and JSON otherwise."""
    return [sequence[key] for key in sorted(sequence, key=int)] if isinstance(sequence, dict) else sequence


def _estimate(samples: Any, shifts: Members | None = None) -> Members:
    return {"samples": samples, "shifts": {name: np.asarray(each, float) for name, each in (shifts or {}).items()}}


def _spectrum(old: Members) -> Members:
    for fit in _listed(old["fits"]):
        source = f"{_TWO_POINT}{fit['channel']} at {fit['momentum']}"
        for name in ("energy", "gap"):
            fit[name] = _estimate(fit[name], {f"{source}, {name}": [fit.get(f"{name}_systematic", 0.0)]})
        fit["amplitudes"] = _estimate(fit["amplitudes"])
    for channel, state in old["states"].items():
        alpha = {f"{_TWO_POINT}α of {channel}": [state.get("alpha_systematic", 0.0)]}
        state |= {"channel": channel, "max_p_squared": state["reach"], "alpha": _estimate(state["alpha"], alpha)}
        state |= {"mass": _estimate(state["mass"], {_TWO_POINT + channel: [state["systematic"]]})}
        state |= {"beta": _estimate(state["beta"])}
    unseen = max(old["gap_width"] ** 2 - (len(old["gap"]) - 2) * np.var(old["gap"][1:]), 0) ** 0.5
    gap, f = _estimate(old["gap"], {_TWO_POINT + "the gap": [unseen]}), _estimate(old["f"])
    if shifts := old.get("shifts"):
        for name, each in {"mass": old["states"]["pseudoscalar"]["mass"], "gap": gap, "f": f}.items():
            each["shifts"] = {_MESON: np.array([shift[name] for shift in shifts])}
    if (spacing := old["inverse_spacing"]) is not None:
        spacing = _estimate(spacing, {"inputs: scale": [old["inverse_spacing_systematic"]]})
    return old | {"gap": gap, "f": f, "inverse_spacing": spacing}


def _fits(old: Members) -> Members:
    fits, prefix = _listed(old["fits"]), "meson's two-point fit"
    shifts: Members = {_TIME_SUMS + state: [each] for state, each in old["prior_shifts"].items() if prefix not in state}
    if of_meson := [each for state, each in old["prior_shifts"].items() if prefix in state]:
        shifts[_MESON] = of_meson
    # The paper's forms have the scatter over their ranges, and averages list their own shifts.
    towers = [any(choice["form"] == "towers" for choice in fit["choices"]) for fit in fits]
    count = np.maximum(np.isfinite(old["variations"]).sum(axis=0), 1)
    own = np.where(towers, 0, np.nan_to_num(old["variations"] - old["samples"][0]) / np.sqrt(count))
    own = own if old.get("unresolved") is None else np.vstack([own, old["unresolved"]])
    for ordering in dict.fromkeys(fit["ordering"] for fit in fits):
        name = f"{_TIME_SUMS}{old['form_factor']}, {old['leg']}, {ordering}"
        shifts[name] = np.where([fit["ordering"] == ordering for fit in fits], own, 0)
    return old | {"limits": _estimate(old["samples"], shifts)}


def _form_factors(old: Members) -> Members:
    """The arrays ended in the axes observable, (sum, quark, antiquark, direct), (both, "<", ">"), point."""
    samples, contributions = old["samples"], []
    split = np.isfinite(samples[0, :, :, 1:]).any()
    for row, name in enumerate(old["form_factors"]):
        for part, diagram in zip(range(1, samples.shape[2]), ("quark", "antiquark", "sum"), strict=False):
            for time, ordering in {1: "<", 2: ">"}.items() if split else [(0, "both")]:
                place = row, part, time
                shifts = {"campaign_fits: all": old["range_shifts"], "renormalisation: all": old["external_shifts"]}
                limit = _estimate(samples[:, *place], {source: each[:, *place] for source, each in shifts.items()})
                status = _STATUSES[old["status"][place]].tolist()
                contributions.append(
                    {"form_factor": name, "diagram": diagram, "ordering": ordering, "limit": limit, "status": status}
                )
    return old | {"x_gamma": _estimate(old["x_gamma"]), "mass": _estimate(old["mass"]), "contributions": contributions}


def _mass_point(old: Members) -> Members:
    """Its external shifts were those of the two Z_V, and then one for each ρ that has an error. ρ_A moves f."""
    rhos = ["rho_A" if moves else "rho_V" for moves in old["results"]["decay_constant"]["external"][2:]]
    factors, results = ["Z_V of the quark", "Z_V of the antiquark", *rhos], {}
    for name, each in old["results"].items():
        mean, scatter = np.asarray(each["mean"]), each["statistical"]
        shifts = {f"renormalisation: {factor}": [row] for factor, row in zip(factors, each["external"], strict=True)}
        shifts[_TIME_SUMS + "all"] = each["systematic"]
        if name == "inverse_spacing":
            shifts["inputs: scale"] = [mean * old["scale_error"]]
        results[name] = _estimate(np.concatenate([[mean], mean + scatter / (1 - 1 / len(scatter)) ** 0.5]), shifts)
    return old | {"results": results, "actions": ["domain-wall" if old["chiral"] else "clover"]}


_BY_MEMBER = {
    "measured_Z_V": _spectrum,
    "prior_shifts": _fits,
    "range_shifts": _form_factors,
    "scale_error": _mass_point,
}
"""Each of the records that changed, by a member that only it has."""
_RENAMED = {"leg": "diagram", "legs": "diagrams"}


def _upgraded(value: Any) -> Any:
    if isinstance(value, list):
        return [_upgraded(each) for each in value]
    if not isinstance(value, dict):
        return value
    value = {name: _upgraded(each) for name, each in value.items()}
    for member in value.keys() & _BY_MEMBER.keys():
        value = _BY_MEMBER[member](value)
    return {_RENAMED.get(name, name): each for name, each in value.items()}


def migrated(kind: str, version: int, members: Members) -> Members:
    """What a file of this kind and format version holds, in today's layout."""
    if version == 1 and kind in ("spectrum", "integrals", "scans", "fits", "study"):
        return _upgraded(members | {"settings": None})
    return members

"""What a study takes from a campaign: one meson's results, with every independent source of their errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.form_factors import PARTS, TIMES
from radlep.analysis.results.shapes import pole_position
from radlep.analysis.statistics.averaging import compressed
from radlep.analysis.statistics.goodness import deviations
from radlep.analysis.statistics.resampling import bins, few_bins_shifts
from radlep.analysis.time_sums.curves import BOTH
from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.meson import Current
from radlep.physics.observables import MAIN, OBSERVABLES

ScaleOrigin = Literal["sqrt_t0", "w0", "given", "meson"]


@dataclass(frozen=True)
class Varied:
    """A result, and the independent shifts whose squares sum to its variance. Their first axis is the shift."""

    mean: Array
    statistical: Array
    """One for each jackknife bin."""
    systematic: Array
    """From the campaign's fits. All results of one meson share these, in the same order."""
    external: Array
    """From given Z_V and ρ, likewise."""


@dataclass(frozen=True)
class MassPoint:
    """One meson on one ensemble, in lattice units unless stated."""

    meson: str
    charges: tuple[float, ...]
    """Of each of CONSTITUENTS."""
    chiral: bool
    lattice: Extents
    bins: tuple[tuple[str, ...], ...]
    """The configurations of each jackknife bin."""
    fields: tuple[str, ...]
    """The hashes of those gauge fields that the correlators name."""
    results: dict[str, Varied]
    """`x_gamma` (axis: point); `form_factors` (axes: MAIN, CONSTITUENTS, point; NaN where a fit failed); the
    meson's `mass`
    and `decay_constant`; each flavour's own `pseudoscalars` (axis: CONSTITUENTS); and `inverse_spacing`, in GeV."""
    scale_origin: ScaleOrigin
    """A length of the gradient flow sets the spacing, the config gives it, or a meson's mass sets it."""
    scale_error: float
    """The relative error of the number in GeV or fm that sets the scale."""
    x_poles: dict[str, float | None]
    """For the curve of each of MAIN."""
    status: NDArray[np.int8]
    """Indices into STATUSES. Axes: MAIN, point."""
    warnings: tuple[str, ...] = ()
    """The campaign's own."""
    flow_length: float | None = None
    """In fm, where a length of the gradient flow sets the spacing."""

    @property
    def uncertain_rhos(self) -> list[Current]:
        """The currents whose ρ has an error. Their external shifts follow those of each leg's Z_V."""
        return [
            "axial" if moves_f else "vector" for moves_f in self.results["decay_constant"].external[len(CONSTITUENTS) :]
        ]


@dataclass(frozen=True)
class CampaignResults:
    """What a study stores of one campaign."""

    mass_points: tuple[MassPoint, ...]


def recombined(shifts: Mapping[str, Array], change: Callable[[Array], Array]) -> dict[str, Array]:
    """Change the shifts of several results as one matrix, with a row for each shift and a column for each number.

    Each array's first axis is the shift. A result with fewer than the others does not move with the last ones.
    """
    count = max(map(len, shifts.values()))
    columns = [np.pad(each.reshape(len(each), -1), ((0, count - len(each)), (0, 0))) for each in shifts.values()]
    ends = np.cumsum([each.shape[1] for each in columns])
    parts = np.split(change(np.nan_to_num(np.hstack(columns))), ends[:-1], axis=1)
    return {name: part.reshape(-1, *shifts[name].shape[1:]) for name, part in zip(shifts, parts, strict=True)}


def _is_fixed(samples: Array) -> bool:
    return bool(np.ptp(samples) <= 1e-12 * samples[0])


def mass_point_of(analysis: Pipeline, meson: str) -> MassPoint:
    """Take what a study needs from one analysis of one meson.

    Parameters
    ----------
    analysis
        Its sampling, spectrum and results are used.
    meson
        The meson's name in the campaign.

    Raises
    ------
    RadlepError
        If the campaign has no scale, or its records do not belong together.
    """
    found, spectrum, sampling = analysis.results.form_factors, analysis.spectrum, analysis.sampling
    binned = bins(sampling.used, sampling.bin_size)
    if (scale := spectrum.inverse_spacing) is None:
        raise RadlepError("it has no lattice spacing. Give it ensemble.flow or ensemble.inverse_spacing, and run it.")
    if not np.array_equal(spectrum.mass, found.mass) or len(found.mass) != len(binned) + 1:
        raise RadlepError("its results are of different runs, since the last one has not ended. Run it to its end.")
    rows, legs = [found.form_factors.index(name) for name in MAIN], [PARTS.index(leg) for leg in CONSTITUENTS]

    def flavour_parts(array: NDArray) -> NDArray:
        return array[..., TIMES.index(BOTH), :][..., rows, :, :][..., legs, :]

    pseudoscalars = [spectrum.states[f"{leg}_pseudoscalar"] for leg in CONSTITUENTS]
    samples = {
        "x_gamma": found.x_gamma,
        "form_factors": flavour_parts(found.samples),
        "mass": found.mass,
        "decay_constant": found.decay_constant,
        "pseudoscalars": np.transpose([state.mass for state in pseudoscalars]),
        "inverse_spacing": scale,
    }
    by_flow = spectrum.scale.reference if spectrum.scale else None
    mass_shifts = np.array([shift.mass for shift in found.meson_shifts] or [0.0])
    own_shifts = np.diag([state.systematic for state in pseudoscalars])

    def few_bins(values: Array) -> Array:
        """In the rows that the form factors' and the meson's own shifts have for this."""
        shifts = np.zeros((len(found.range_shifts), *values.shape[1:]))
        if len(found.meson_shifts) > len(spectrum.shifts):
            shifts[len(spectrum.shifts) : len(found.meson_shifts)] = few_bins_shifts(values)
        return shifts

    by_meson = -mass_shifts / found.mass[0] * scale[0]
    systematic = recombined(
        {
            "x_gamma": -np.outer(mass_shifts / found.mass[0], found.x_gamma[0]),
            "form_factors": flavour_parts(found.range_shifts),
            "mass": mass_shifts,
            "decay_constant": np.array([shift.f for shift in found.meson_shifts] or [0.0]),
            "pseudoscalars": np.vstack([few_bins(samples["pseudoscalars"]), own_shifts]),
            "inverse_spacing": by_meson if _is_fixed(scale * found.mass) else few_bins(scale),
        },
        compressed,
    )
    external = {"form_factors": flavour_parts(found.external_shifts), "decay_constant": found.decay_constant_shifts}
    results = {
        name: Varied(
            np.array(values[0]),
            np.nan_to_num(deviations(values[1:])),
            systematic[name],
            np.nan_to_num(external.get(name, np.zeros((len(found.external_shifts), *values.shape[1:])))),
        )
        for name, values in samples.items()
    }
    poles = {name: OBSERVABLES[name].pole for name in MAIN}
    return MassPoint(
        meson=meson,
        charges=tuple(leg.charge for leg in analysis.inputs.meson.constituents),
        chiral=analysis.inputs.meson.chiral,
        lattice=spectrum.lattice,
        bins=tuple(tuple(sampling.used[i] for i in members) for members in binned),
        fields=tuple(each.field for each in sampling.provenance if each.field),
        results=results,
        scale_origin=by_flow.name if by_flow else "given" if _is_fixed(scale) else "meson",
        flow_length=by_flow.fm.value if by_flow else None,
        scale_error=spectrum.inverse_spacing_systematic / float(scale[0]),
        x_poles={
            name: pole_position(found.mass[0], spectrum.states[channel].mass[0]) if channel else None
            for name, channel in poles.items()
        },
        status=flavour_parts(found.status).max(axis=1),
        warnings=tuple(analysis.warnings),
    )

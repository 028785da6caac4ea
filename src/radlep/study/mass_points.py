"""What a study takes from a campaign: one meson's results, with every independent source of their errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.final import x_poles
from radlep.analysis.results.renormalisation import decay_constant, source_of, vector_decay_constant
from radlep.analysis.statistics.estimate import Estimate, stack
from radlep.analysis.statistics.resampling import bins
from radlep.errors import RadlepError
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.currents import CURRENTS, V_MINUS_A
from radlep.physics.lattice import Extents
from radlep.physics.meson import TensorFactor
from radlep.physics.observables import tensor_apart

ScaleOrigin = Literal["sqrt_t0", "w0", "given", "meson"]


@dataclass(frozen=True)
class MassPoint:
    """One meson on one ensemble, in lattice units unless stated."""

    meson: str
    charges: tuple[float, ...]
    """Of each of CONSTITUENTS."""
    actions: tuple[str, ...]
    """The kinds of action that they have, each once."""
    lattice: Extents
    bins: tuple[tuple[str, ...], ...]
    """The configurations of each jackknife bin."""
    fields: tuple[str, ...]
    """The hashes of those gauge fields that the correlators name."""
    results: dict[str, Estimate]
    """`x_gamma` (axis: point); `form_factors` (axes: form factor, flavour, point; NaN where a fit failed); the meson's
    `mass` and `decay_constant`; each constituent's own `pseudoscalars`; `inverse_spacing`, in GeV;
    the mass and decay constant of the `vector` meson, if its fit is settled; any `tensor` form factors; and any
    disconnected part of each form factor, under its column's name (axis: point)."""
    scale_origin: ScaleOrigin
    """A length of the gradient flow sets the spacing, the config gives it, or a meson's mass sets it."""
    x_poles: dict[str, float | None]
    """For the curve of each form factor."""
    status: NDArray[np.int8]
    """Indices into STATUSES. Axes: form factor, point."""
    warnings: tuple[str, ...] = ()
    """The campaign's own."""
    flow_length: float | None = None
    """In fm, where a length of the gradient flow sets the spacing."""
    flavours: tuple[str, ...] = ()
    """The constituents' names in the campaign."""
    data: tuple[str, ...] = ()
    """For each configuration, a few digits of its two-point function, by which the same correlators are known again."""
    tensor_status: NDArray[np.int8] | None = None
    """As `status`, of F_TV and F_TA."""
    Z_T: TensorFactor | None = None

    @property
    def leading_power(self) -> int:
        """Of its artefacts in a. The currents of domain-wall quarks, and of twisted ones, need no improvement."""
        return 2 if self.actions in (("domain-wall",), ("twisted",), ("improved clover",)) else 1

    @property
    def matched_with_errors(self) -> bool:
        """Whether every weak current's ρ has an error, where one is needed."""
        sources = {*self.results["form_factors"].shifts, *self.results["decay_constant"].shifts}
        # Within one flavour the weak vector current is the EM current, and has its Z_V. Improved, it has it up to a².
        improved = self.actions == ("improved clover",)
        currents = ["axial"] if len(set(self.flavours)) == 1 or improved else V_MINUS_A
        given = all(source_of(CURRENTS[each].factor) in sources for each in currents)
        return given or (self.leading_power == 2 and not improved)


@dataclass(frozen=True)
class CampaignResults:
    """What a study stores of one campaign."""

    mass_points: tuple[MassPoint, ...]


def _is_fixed(number: Estimate) -> bool:
    return bool(number.statistical <= 1e-12 * number.value)


def mass_point_of(analysis: Pipeline, meson: str) -> MassPoint:
    """Take what a study needs from one analysis of the meson with this name in its campaign.

    It is a RadlepError if the campaign has no scale, or its records do not belong together.
    """
    own = analysis.inputs.meson
    found, spectrum, sampling = analysis.results.form_factors, analysis.spectrum, analysis.sampling
    binned = bins(sampling.used, sampling.bin_size)
    if (scale := spectrum.inverse_spacing) is None:
        raise RadlepError("it has no lattice spacing. Give it ensemble.flow or ensemble.inverse_spacing, and run it.")
    if not np.array_equal(spectrum.mass.samples, found.mass.samples) or len(found.mass.samples) != len(binned) + 1:
        raise RadlepError("its results are of different runs, since the last one has not ended. Run it to its end.")
    by_flow = spectrum.scale.reference if spectrum.scale else None
    # x_γ, and a scale that the meson sets, go as 1/m. Their samples know that, and its fit's errors must follow too.
    over_mass = spectrum.mass.value / (spectrum.mass.value + spectrum.mass.noise_from())
    two_point = {
        "x_gamma": found.x_gamma * over_mass,
        "mass": spectrum.mass,
        "decay_constant": decay_constant(spectrum, own),
        "pseudoscalars": stack(spectrum.states[f"{name}_pseudoscalar"].mass for name in CONSTITUENTS),
        "inverse_spacing": scale * over_mass if _is_fixed(scale * spectrum.mass) else scale,
    }
    if (f_vector := vector_decay_constant(spectrum, own)) is not None:
        two_point["vector"] = stack([spectrum.states["vector"].mass, f_vector])
    results = {name: each.with_few_bins() for name, each in two_point.items()}
    status = {}
    for key, names in zip(("form_factors", "tensor"), tensor_apart(found.main), strict=True):
        if names:
            results[key] = stack(stack(found.estimate(name, each) for each in own.flavours) for name in names)
            status[key] = np.array([[STATUSES.index(each) for each in found.status(name)] for name in names], np.int8)
    results |= {column: found.estimate(*part) for column, part in found.disconnected.items()}
    probes = [values for name, values in sampling.history.items() if "two-point" in name]
    return MassPoint(
        meson=meson,
        charges=tuple(each.charge for each in own.constituents),
        actions=own.actions,
        lattice=spectrum.lattice,
        bins=tuple(tuple(sampling.used[i] for i in members) for members in binned),
        fields=tuple(each.field for each in sampling.provenance if each.field),
        results=results,
        scale_origin=by_flow.name if by_flow else "given" if _is_fixed(scale) else "meson",
        flow_length=by_flow.fm.value if by_flow else None,
        x_poles=x_poles(spectrum),
        status=status["form_factors"],
        tensor_status=status.get("tensor"),
        Z_T=own.Z_T,
        flavours=tuple(each.name for each in own.constituents),
        data=tuple(" ".join(f"{np.float32(value):.6e}" for value in row) for row in zip(*probes, strict=True)),
        warnings=tuple(analysis.warnings),
    )

"""The ensemble's t0 and w0 on the jackknife samples, and the lattice spacing that one of them sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.resampling import resample
from radlep.errors import RadlepError
from radlep.physics.correlators import Array
from radlep.physics.flow import LEVEL, FlowCurves, Reference
from radlep.physics.lattice import Extents
from radlep.physics.rates import HBAR_C

CHARGE, ENERGY = "topological charge", "flowed energy density"
"""Their names in the Monte Carlo history and in warnings."""

SCALE = ErrorKind.INPUTS.source("scale")
"""The source of error that is the number in GeV or fm which sets the lattice spacing."""

_LARGEST_RADIUS = 0.55
"""Of sqrt(8 t0) over the box's shortest side, without a warning."""
_FEWEST_CHARGES = 10
"""Fewer configurations may share a topological sector by chance."""


@dataclass(frozen=True)
class Scale:
    """In lattice units unless stated. The arrays' axis is the sample: the mean, then the jackknife samples."""

    t0: Array
    """t0/a². NaN where the flow did not reach it."""
    w0: Array
    """w0/a, likewise."""
    reference: Reference | None = None
    warnings: tuple[str, ...] = ()

    @property
    def a_fm(self) -> Estimate | None:
        """The lattice spacing, if a reference sets it."""
        if self.reference is None:
            return None
        length = Estimate(self.w0 if self.reference.name == "w0" else np.sqrt(self.t0))
        return Estimate.given(self.reference.fm, SCALE) / length

    @property
    def inverse_spacing(self) -> Estimate | None:
        """1/a in GeV."""
        return None if self.a_fm is None else HBAR_C / self.a_fm


def _crossings(t: Array, curve: Array) -> tuple[float, float]:
    """t0 and w0² of one curve t² E. On a rough field the slope can pass the level early, so its last rise counts."""
    from scipy.interpolate import CubicSpline, PPoly

    spline = CubicSpline(t, curve)
    slope, none = spline.derivative().c, np.zeros((1, len(t) - 1))
    W = PPoly(np.vstack([slope, none]) + np.vstack([none, slope * t[:-1]]), t)
    t0, w0_squared = (each.solve(LEVEL, extrapolate=False) for each in (spline, W))
    w0_squared = w0_squared[W(w0_squared, 1) > 0]
    return t0[0] if len(t0) else np.nan, w0_squared[-1] if len(w0_squared) else np.nan


def flow_probes(curves: FlowCurves, scale: Scale) -> dict[str, Array]:
    """A Markov chain's slowest quantities, at the flow time nearest to t0 or else the last. Axis: configuration."""
    nearest = np.argmin(abs(curves.t - np.nan_to_num(scale.t0[0], nan=curves.t[-1])))
    return {CHARGE: curves.charge[:, nearest], ENERGY: curves.energy_density[:, nearest]}


def _warnings(curves: FlowCurves, scale: Scale, lattice: Extents) -> Iterator[str]:
    effect = Effect.BIAS if scale.reference else Effect.NONE
    if (ratio := np.sqrt(8 * scale.t0[0]) / min(lattice)) > _LARGEST_RADIUS:
        finding = f"At t0 the flow smooths over {ratio:.0%} of the box's shortest side, so t0 and w0 feel the box"
        yield warning(effect, finding, "Use a larger box, or give generated fields more sweeps")
    if len(Q := flow_probes(curves, scale)[CHARGE]) >= _FEWEST_CHARGES and np.ptp(Q) < 0.5:
        finding = f"The topological charge does not move: it is near {round(Q.mean())} on every configuration"
        yield warning(Effect.BIAS, finding, "Use a longer chain, or give generated fields more sweeps")


def measure_scale(
    curves: FlowCurves, bins: Sequence[Sequence[int]], lattice: Extents, weights: Sequence[float] = ()
) -> Scale:
    """Find t0 and w0 from the mean energy density of each jackknife sample. `bins` holds configurations' positions.

    It is a RadlepError if the flow ends before the length that is to set the scale.
    """
    energy = resample(curves.energy_density, bins, weights)
    found = np.array([_crossings(curves.t, each) for each in curves.t**2 * energy])
    found[:, np.isnan(found).any(axis=0)] = np.nan
    scale = Scale(found[:, 0], np.sqrt(found[:, 1]), curves.reference)
    warnings = list(_warnings(curves, scale, lattice))
    if missing := [name for name in ("t0", "w0") if np.isnan(getattr(scale, name)[0])]:
        end = float(curves.t[-1])
        finding = f"A configuration's flow ends at t/a² = {end:g}, before the ensemble's {' and '.join(missing)}"
        cure = f"Set ensemble.flow.t_max, to {np.ceil(1.5 * end):g} for example"
        if 8 * end >= min(lattice) ** 2:
            cure = "It has smoothed the whole box by then: use a larger box, or give generated fields more sweeps"
        if scale.a_fm is not None and np.isnan(scale.a_fm.value):
            raise RadlepError(f"ensemble.flow: cannot set the scale. {finding}. {cure}.")
        warnings.append(warning(Effect.NONE, finding, cure))
    return replace(scale, warnings=tuple(warnings))

"""A data set: one curve's points in a row, with all that the config says about them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.priors import Priors, priors_of
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import Curve, CurveSet
from radlep.config.fits import FitSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import Array, Integers, Mask


class DataSet:
    """F(t_H, T) of one form factor, diagram, point, ordering and origin. The arrays' axis is the datum.

    It has the curve's usable points, or for plots the `whole` curve. `final` is false in the comparison of methods.
    """

    def __init__(self, curve: Curve, settings: FitSettings, final: bool, whole: bool = False) -> None:
        self.curve, self.address = curve, pins.address(curve, final)
        self.pinned: dict[str, Any] = pins.pinned(settings.pinned, self.address)
        self._settings, self._kept = settings, curve.exists if whole else curve.usable
        rows, columns = np.nonzero(self._kept)
        self.t_H: Integers = np.array(curve.t_H)[rows]
        self.T: Integers = np.array(curve.T)[columns]
        self.errors: Array = error(curve.values[:, self._kept])
        self.usable: Mask = curve.usable[self._kept] & (self.errors > 0)
        self.box_shift: Array = curve.box_shift[self._kept]

    @cached_property
    def sums(self) -> Estimate:
        """They move with the meson's two-point fit, through its mass and its decay constant, and with the box."""
        mass, f = self.curve.spectrum.mass, self.curve.spectrum.f
        sums = Estimate(self.curve.values[:, self._kept], chain=mass.chain)
        if self.curve.length_shift.any():
            source = ErrorKind.BOX_LENGTH.source("the outermost sites")
            sums = sums + Estimate.noise(source, [self.curve.length_shift[self._kept]])
        return sums + self.curve.mass_slope[self._kept] * mass.noise_from() + sums.value / f.value * f.noise_from()

    @cached_property
    def priors(self) -> Priors:
        return priors_of(self.curve, self._settings, self.pinned, final=self.address.method == pins.FINAL)

    @cached_property
    def separation(self) -> Integers:
        """From the meson's source to the nearer current."""
        return -self.t_H - self.T if self.curve.toward_meson else -self.t_H

    def inside(self, T_min: ArrayLike, distance: ArrayLike) -> Mask:
        """Which data lie in these ranges. Axes: those of the arguments, datum."""
        late = np.asarray(T_min)[..., None] <= self.T
        return self.usable & late & (self.separation >= np.asarray(distance)[..., None])

    @property
    def too_short(self) -> RadlepError:
        """The error for a pin that leaves too few data."""
        pinned = ", ".join(f"{key} = {self.pinned[key]}" for key in ("form", "T_min", "distance") if key in self.pinned)
        return RadlepError(
            f"analysis.fits.pinned: {self.address}: no fit is possible with {pinned}, where T ends at "
            f"{self.T.max(initial=0)} and t_H at {min(self.curve.t_H)}. Pin a longer range or a simpler form."
        )


def data_sets(
    curves: CurveSet, form_factor: str, diagram: str, settings: FitSettings, final: bool = True, whole: bool = False
) -> list[DataSet]:
    """All that are fitted. The comparison of methods has the weak current at the origin, as the 4d methods must."""
    origins = settings.origins if final else ("weak_at_origin",)
    return [
        DataSet(curve, settings, final, whole)
        for point in range(len(curves.points))
        for curve in curves.curves(form_factor, diagram, point)
        if curve.origin in origins
    ]

"""The time sums of the disconnected diagram, in which a sea quark emits the photon."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.summands import Source
from radlep.physics.correlators import ORIGINS, Array
from radlep.physics.diagrams import DISCONNECTED
from radlep.physics.observables import TENSOR_ROWS, main_among


def _like_the_connected(values: Array) -> Array:
    """With the axes of origin and diagram. The second origin repeats the first, and is never summed."""
    return np.repeat(values[:, :, :, None, None], len(ORIGINS), axis=3)


@dataclass(frozen=True)
class SeaCurves(CurveBuilder):
    """The 3d method on point sources, with the subtraction of method III."""

    origins: ClassVar[tuple[str, ...]] = ORIGINS[:1]

    @classmethod
    def beside(cls, builder: CurveBuilder) -> "SeaCurves | None":
        """For the form factors of the connected diagrams' builder. None unless the correlators have the diagram."""
        data, spectrum = builder.resampled.three_point["point"], builder.spectrum
        if data.disconnected is None:
            return None
        if spectrum.improved:  # so small a part takes the local currents, and the f that goes with them
            spectrum = replace(spectrum, f=spectrum.f / Estimate(spectrum.improved.axial), improved=None)
        lacking = TENSOR_ROWS if data.disconnected_tensor is None else ()
        rows = tuple(name for name in main_among(builder.form_factors) if name not in lacking)
        settings = builder.settings.model_copy(update={"subtraction": "III"})
        return cls(builder.resampled, spectrum, builder.meson, settings, builder.finite_box, rows)

    @property
    def diagrams(self) -> tuple[str, ...]:
        return (DISCONNECTED,)

    @property
    def weights(self) -> Array:
        """The correlators hold the charges, so this is Z_V alone."""
        lighter = self.spectrum.Z_V[:, [self.spectrum.lighter_constituent]]
        return np.full_like(lighter, given.value) if (given := self.meson.sea_Z_V) else lighter

    def source(self, kind: str) -> Source:
        data = self.resampled.three_point["point"]
        assert data.disconnected is not None
        tensor = data.disconnected_tensor if set(TENSOR_ROWS) & set(self.rows) else None
        own = _like_the_connected(data.disconnected), None if tensor is None else _like_the_connected(tensor)
        return Source(data, own[0], self.spectrum, self.settings, own[1])


def disconnected_sums(builder: CurveBuilder, connected: CurveSet) -> CurveSet | None:
    """At the points of the connected diagrams' sums, if the correlators have the diagram."""
    sea, points = SeaCurves.beside(builder), [point.kinematics for point in connected.points]
    return sea.with_slopes(CurveBuilder.three_d, "point", points) if sea else None

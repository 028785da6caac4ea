"""The photon momenta for `measure.x_gamma`, from the meson's mass on the campaign's first configurations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from radlep.analysis.statistics.resampling import jackknife
from radlep.analysis.two_point.fits import fit_channel
from radlep.analysis.two_point.spectrum import channels_of
from radlep.config.measure import Measure
from radlep.config.spectrum import SpectrumSettings
from radlep.errors import RadlepError
from radlep.measure.contract import two_point_of
from radlep.measure.schedule import Measurement
from radlep.physics.correlators import Correlators, TwoPoint
from radlep.physics.kinematics import Kinematics
from radlep.physics.symmetry import shells

_CURE = "Give measure.photon_momenta in its place, which takes no solve"


def _mass(measurement: Measurement, manifests: Sequence[Path]) -> float:
    lattice, labels = measurement.lattice, tuple(map(str, range(len(manifests))))
    two_point = TwoPoint(shells(lattice), np.array([two_point_of(measurement, each) for each in manifests]))
    resampled = jackknife(Correlators(lattice, labels, (), {"point": two_point}, {}, bulk=measurement.bulk))
    fit = fit_channel(next(channels_of(resampled)), SpectrumSettings())
    if not fit.energy.value > 0:
        raise RadlepError(f"measure.x_gamma: the first {len(manifests)} configurations give no mass. {_CURE}.")
    return float(fit.energy.value)


def measured_points(measure: Measure, measurement: Measurement, manifests: Sequence[Path]) -> tuple[Kinematics, ...]:
    """Where the form factors are wanted. The mass comes from the stored traces that these manifests name."""
    points = measure.requested_at(_mass(measurement, manifests), measurement.lattice)
    if any(2 * point.photon[2] > measurement.lattice[2] for point in points):
        raise RadlepError(f"measure.x_gamma: {max(measure.x_gamma):g} lies outside the Brillouin zone; lower it.")
    return points

"""A tiny lattice and two quarks, for the identities that hold on one configuration."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Exact
from radlep.measure.contract import correlators_of
from radlep.measure.flavours import Quark
from radlep.measure.joint import JointMeasurement
from radlep.measure.solving import Solvers, measure_steps
from radlep.physics.actions import Clover, Mobius, Smearing, Stout, Twisted

TIGHT = Exact(1e-11)
HEAVY = Quark("h", Mobius(0.6, 1.0, 1.5, 0.5, 2, Stout(0.1, 1)), TIGHT)
LIGHT = Quark("l", Mobius(0.3, 1.2, 1.0, 0.0, 2), TIGHT, Smearing(1.0, 2))
BOTH_SMEARED = replace(HEAVY, smearing=Smearing(0.8, 1)), LIGHT
RHQ = Quark("h", Clover(2.1, 2.3, zeta=1.6, d1=0.09), TIGHT, Smearing(0.8, 1))
TWISTED = (
    Quark("h", Twisted(-0.1, 1.1, 0.9), TIGHT, Smearing(0.8, 1)),
    replace(LIGHT, action=Twisted(0.05, 1.2, 0.5, r=-1, stout=Stout(0.1, 1))),
)
PAIRS = {
    "Möbius": BOTH_SMEARED,
    "clover": (RHQ, replace(LIGHT, action=Clover(0.2, 1.2, stout=Stout(0.1, 1)))),
    "twisted": TWISTED,
}


def measure_each(links, sources, pieces, quarks):
    """Axes of the nested lists: source, piece."""
    solvers = Solvers(BuiltinEngine(links), "test")
    each = (solvers.propagators(source, quarks, exact=True) for source in sources)
    return [[piece.measure(propagators) for piece in pieces] for propagators in each]


def measure(links, source, pieces, quarks=BOTH_SMEARED):
    return measure_each(links, [source], pieces, quarks)[0]


def measure_all(links, measurement, requested):
    """A configuration's correlators without the store, and the number of solves that were really made."""
    solvers, stored = Solvers(BuiltinEngine(links), "test"), {}
    solvers.solve = Mock(wraps=solvers.solve)
    for sample, steps in JointMeasurement((measurement,)).tasks().items():
        source = measurement.source("1", sample)
        traces = measure_steps([solvers.propagators(source, measurement.quarks, sample.exact)], steps)
        stored |= {(sample, step.piece): each for step, each in zip(steps, traces, strict=True)}
    return correlators_of(lambda *key: stored[key], measurement, requested, "1"), solvers.solve.call_count


def assert_close(found, expected, tolerance=1e-8):
    """Relative to the largest entry of each time slice."""
    scale = np.abs(expected).reshape(-1, np.shape(expected)[-1]).max(axis=0)
    assert scale.max() > 0
    assert (np.abs(found - expected) <= tolerance * scale).all()

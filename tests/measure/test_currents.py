"""The tensor current and G(0, 0) in the correlators."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import TINY
from measuring import HEAVY, LIGHT, TIGHT, assert_close, measure, measure_all
from mobius import unit_links

from radlep.config.campaign import Campaign
from radlep.engines.interface import Sloppy
from radlep.gauge import generate
from radlep.measure.flavours import Quark
from radlep.measure.pieces import WallThreeD
from radlep.measure.projection import components, with_weak_current
from radlep.measure.schedule import Measurement, Series
from radlep.measure.settings import measurement_of
from radlep.measure.sources import Source, draw_source
from radlep.physics.actions import Clover
from radlep.physics.dirac import AXIAL_T
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Z_AXIS
from radlep.store.correlators import read_contracted, write_contracted


@pytest.mark.parametrize("light", [0, 1], ids=["quark", "antiquark"])
def test_the_tensor_current_of_a_free_quark_beside_one_at_rest_follows_from_its_spinors(light):
    """γt is ±1 on the spectator, so Tt = V. Tn/V is (E + m)/k after the weak current, and -k/(E + m) before it."""
    lattice, mass, k = (2, 2, 8, 40), 0.8, 2 * np.pi / 8
    quarks = [Quark("light", Clover(mass, 0), TIGHT), Quark("heavy", Clover(3.0, 0), TIGHT)][:: 1 - 2 * light]
    plane_wave = Source((0, 0, 0, 0), np.ones(lattice[2::-1]))
    (arrays,) = measure(unit_links(lattice), plane_wave, [WallThreeD(AT_REST, -12, Z_AXIS)], quarks)
    tensor = with_weak_current(arrays["traces"], 3)[0, light, ..., 0, :]
    V, Tt, Tn = components(("V", "Tt", "Tn"), tensor, tensor, Kinematics(AT_REST, Z_AXIS), lattice)[:, [-2, -1, 1, 2]]
    diagonal = mass + 2 - np.cos(k)
    cosh = (1 + diagonal**2 + np.sin(k) ** 2) / (2 * diagonal)
    ratio = (np.sqrt(cosh**2 - 1) + diagonal - cosh) / np.sin(k)
    assert Tt / V == pytest.approx(1, rel=1e-6)
    assert Tn / V == pytest.approx([-1 / ratio, -1 / ratio, ratio, ratio], rel=1e-4)


def test_the_tensor_current_is_left_out_on_request_and_takes_no_other_solves():
    links = generate(TINY["ensemble"]["lattice"], "wilson", 6.0, 2, 1, seed=1)

    def measurement(**given):
        return measurement_of(Campaign.model_validate(TINY | {"measure": {"t_H": 4, "photon_momenta": 1} | given}))

    whole, smaller, requested = measurement(), measurement(currents=["vector", "axial"]), (Kinematics(AT_REST, Z_AXIS),)
    assert whole.digest() == smaller.digest() and whole.contraction(requested) != smaller.contraction(requested)
    assert measure_all(links, smaller, requested)[0].three_point["point"].tensor is None
    with pytest.raises(ValueError, match="needs both `vector` and `axial`"):
        measurement(currents=["vector", "tensor"])


def test_the_samples_meson_factors_average_to_the_axial_two_point_function(tmp_path):
    lattice, mesons = (2, 4, 4, 8), (AT_REST, Z_AXIS)
    points = Series("3d", "point", 1, 2, (-2,), mesons, ())
    walls = Series("3d", "wall", 2, 0, (-2,), mesons[:1], (AT_REST, Z_AXIS), take_turns=True)
    planned = Measurement(lattice, "seed", "builtin", (HEAVY, replace(LIGHT, sloppy=Sloppy(3))), (points, walls))
    data, _ = measure_all(generate(lattice, "wilson", 6.0, 5, 1, seed=4), planned, (Kinematics(AT_REST, Z_AXIS),))
    write_contracted(tmp_path / "1.h5", data, {})
    data = read_contracted(tmp_path / "1.h5")
    for series in planned.series:
        factors, three_point = data.meson_factors[series.source], data.three_point[series.source]
        origins = [draw_source("seed", "1", series.source, each.index, lattice).origin for each in series.samples]
        assert list(factors.origins) == origins
        axial = np.einsum("s,sptab,ba->pt", factors.weights, factors.values @ [1, 1j], AXIAL_T).real
        for point, found in zip(factors.points[0], axial, strict=True):
            if point.photon == AT_REST:
                assert_close(found, three_point.axial[0, three_point.points.index(point)])
    assert len(set(data.meson_factors["wall"].points)) == 2

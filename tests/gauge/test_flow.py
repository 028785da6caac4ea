import json
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from radlep.cli import app
from radlep.errors import RadlepError
from radlep.gauge import adjoint, generate, open_gauge, plaquette, random_su3
from radlep.gauge.flow import MARGIN, Flow
from radlep.machine.compiled import instruction_sets

REFERENCE = Path(__file__).parents[1] / "reference"
EXPECTED = json.loads((REFERENCE / "flow.json").read_text())
GAUGE = REFERENCE / EXPECTED["gauge"]


def flow_of(links, **options):
    return Flow(links.shape[3::-1], lambda block: links[block.slices], **options)


@pytest.mark.parametrize("instruction_set", instruction_sets())
def test_the_campaigns_steps_agree_with_gpts_flow(instruction_set):
    gauge = open_gauge(GAUGE)
    history = Flow(gauge.dimensions, gauge.read, instruction_set=instruction_set).history()
    found = [each for each in history if each.t in EXPECTED["t"]]
    for name in ("plaquette", "energy_density"):
        assert [getattr(each, name) for each in found] == pytest.approx(EXPECTED[name], rel=1e-4)


@pytest.mark.parametrize("row", range(len(EXPECTED["t"])))
def test_inspect_prints_gpts_flow(row):
    result = CliRunner().invoke(app, ["inspect", str(GAUGE), "--json", "--flow", str(EXPECTED["t"][row])])
    expected = {name: EXPECTED[name][row] for name in ("energy_density", "plaquette")}
    assert json.loads(result.output)["flow"] == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("time", ["-1", "nan", "inf"])
def test_inspect_refuses_a_time_that_it_cannot_reach(time):
    assert isinstance(CliRunner().invoke(app, ["inspect", str(GAUGE), "--flow", time]).exception, RadlepError)


def test_a_time_between_the_steps_is_reached_exactly():
    """A weak abelian wave obeys the heat equation, so its action falls as exp(-2 p̂² t)."""
    phases = 0.05 * np.cos(2 * np.pi * np.arange(6) / 6)
    links = np.tile(np.eye(3, dtype=complex), (2, 2, 6, 2, 4, 1, 1))
    links[..., 0, 0, 0] = np.exp(1j * phases)[:, None]
    links[..., 0, 1, 1] = np.exp(-1j * phases)[:, None]
    flow = flow_of(links)
    start, end = flow.advance(0), flow.advance(0.77)
    assert end.energy_density / start.energy_density == pytest.approx(np.exp(-2 * 0.77), rel=1e-3)


def test_constant_fluxes_have_their_integer_charge():
    """With the generator diag(1, -1, 0), fluxes of 2πm and 2πn through two dual planes have the charge 2mn."""
    n, fluxes = 8, {(0, 1): 1, (2, 3): -2}
    position = np.indices((n,) * 4)[::-1]
    angles = np.zeros((n, n, n, n, 4))
    for (mu, nu), flux in fluxes.items():
        angles[..., nu] = 2 * np.pi * flux * position[mu] / n**2
        angles[..., mu] = -2 * np.pi * flux * position[nu] / n * (position[mu] == n - 1)
    links = np.exp(1j * angles[..., None] * [1, -1, 0])[..., None] * np.eye(3)
    artefact = np.prod([np.sinc(2 * flux / n**2) for flux in fluxes.values()])  # the clover has sin F for F
    assert flow_of(links).advance(0.25).charge == pytest.approx(-4 * artefact, rel=1e-5)


@pytest.mark.parametrize("shape", [(3, 2, 5, 4), (2, 4, 1, 3)])
def test_on_any_extents_the_flow_is_that_of_the_doubled_and_gauge_transformed_field(shape):
    rng = np.random.default_rng(1)
    links = random_su3(rng, (*shape, 4))
    doubled = np.tile(links, (2, 2, 2, 1, 1, 1, 1))
    g = random_su3(rng, doubled.shape[:4])
    moved = np.stack([g @ doubled[..., mu, :, :] @ adjoint(np.roll(g, -1, 3 - mu)) for mu in range(4)], axis=4)
    assert flow_of(links).advance(0).plaquette == pytest.approx(plaquette(links), abs=1e-6)
    own, other = flow_of(links).advance(0.5), flow_of(moved).advance(0.5)
    assert other == pytest.approx(own._replace(charge=8 * own.charge), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("instruction_set", instruction_sets())
def test_an_open_field_flows_by_openqcds_equation(instruction_set):
    """Euler's steps with dU/dt = Z U, where a spatial link of the boundary has twice the force of the action."""
    links = generate((2, 4, 2, 4), "wilson", 6.0, 10, 1, seed=1, time_boundary="open")
    found = flow_of(links, time_boundary="open", instruction_set=instruction_set).advance(0.1)

    def euler(steps, U=links):
        for _ in range(steps):
            staples = np.zeros_like(U)
            for mu, nu in permutations(range(4), 2):
                u, v = U[..., mu, :, :], U[..., nu, :, :]
                beside = np.roll(v, -1, 3 - mu)
                both = v @ np.roll(u, -1, 3 - nu) @ adjoint(beside) + np.roll(adjoint(v) @ u @ beside, 1, 3 - nu)
                both[[0, -1]] *= 2 if nu == 3 else 1
                staples[..., mu, :, :] += both
            Z = (staples @ adjoint(U) - U @ adjoint(staples)) * 0.05 / steps
            Z -= np.einsum("...ii", Z)[..., None, None] * np.eye(3) / 3
            U = U + Z @ (U + Z @ (U + Z @ U / 3) / 2)
        return plaquette(U)

    assert found.plaquette == pytest.approx(2 * euler(20) - euler(10), abs=1e-4)


def test_an_open_fields_energy_density_is_that_of_its_middle_half():
    links = np.tile(generate((4, 2, 2, 2), "wilson", 6.0, 10, 1, seed=1), (4, 1, 1, 1, 1, 1, 1))
    periodic = flow_of(links).advance(0)
    links[-1, ..., 3, :, :] = 0
    found = flow_of(links, time_boundary="open").advance(0)
    assert (found.energy_density, 2 * found.charge) == pytest.approx(periodic[2:], rel=1e-5)


def test_no_number_depends_on_the_threads_or_on_how_far_the_flow_goes():
    links = open_gauge(GAUGE).read()
    runs = [flow_of(links, threads=threads).history(t_max) for threads, t_max in ((1, 0), (3, 3), (2, 2.6))]
    assert [run[-1].t for run in runs] == [4**2 / 8, 3, 2.75]
    assert all(a == b for first, second in combinations(runs, 2) for a, b in zip(first, second, strict=False))


def test_a_field_is_flowed_well_beyond_its_own_w0_and_no_further():
    t, _, energy, _ = np.transpose(flow_of(generate((8, 8, 8, 8), "wilson", 5.6, 15, 1, seed=1)).history())
    t0 = np.interp(0.3, t**2 * energy, t)
    w0_squared = np.interp(0.3, (t * np.gradient(t**2 * energy, t))[t >= t0], t[t >= t0])
    assert 0 <= t[-1] - MARGIN * w0_squared < (MARGIN + 1) / 4  # both are rounded up to the next time of measurement

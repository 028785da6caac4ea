"""From the config to the `Measurement` that it asks for. GPT's interpreter never imports this module."""

from collections import Counter
from dataclasses import replace

from radlep.config.campaign import Campaign
from radlep.config.flavours import CloverAction, Flavour
from radlep.config.loops import terms_of
from radlep.config.measure import FourD, Measure
from radlep.config.tuning import Target, Trial, changed_action
from radlep.engines.interface import Compression, Deflation, Exact, Sloppy
from radlep.measure.disconnected import Sea
from radlep.measure.flavours import Quark
from radlep.measure.joint import JointMeasurement
from radlep.measure.schedule import Measurement, Method, Series
from radlep.physics.actions import Clover, Smearing
from radlep.physics.lattice import AT_REST, Momentum
from radlep.physics.sea import LoopTerm
from radlep.physics.symmetry import along


def measurement_of(campaign: Campaign) -> Measurement:
    """All that a campaign of one meson solves and stores, as plain dataclasses that GPT's interpreter can unpickle."""
    assert campaign.measure is not None
    names = campaign.meson.quark, campaign.meson.antiquark
    quark, antiquark = (_quark(name, campaign) for name in names)
    improved = campaign.improvement.currents if campaign.improvement else ""
    series = tuple(replace(each, improved=improved) for each in _series(campaign.measure))
    measurement = _measurement(campaign, quark, antiquark, series)
    return replace(measurement, tensor="tensor" in campaign.measure.currents)


def _measurement(campaign: Campaign, quark: Quark, antiquark: Quark, series: tuple[Series, ...]) -> Measurement:
    """The config's twisted actions have r = 1, and the antiquark takes r = -1 (arXiv:2006.05358)."""
    ensemble, quarks = campaign.ensemble, (_bounded(quark, campaign), _bounded(antiquark.partner, campaign))
    return Measurement(ensemble.lattice, campaign.seed, campaign.engine.name, quarks, series, bulk=ensemble.bulk)


def _bounded(quark: Quark, campaign: Campaign) -> Quark:
    """With the ensemble's boundaries."""
    given = campaign.flavours[quark.name].action
    if not campaign.ensemble.bulk:
        return quark
    assert isinstance(given, CloverAction) and isinstance(quark.action, Clover)
    return replace(quark, action=replace(quark.action, c_F=given.c_F))


def joint_measurement_of(campaign: Campaign) -> JointMeasurement:
    """`measurement_of` each of the config's mesons."""
    return JointMeasurement(tuple(map(measurement_of, campaign.each_alone)))


def sea_of(campaign: Campaign) -> Sea | None:
    """What `measure.loops` asks for, if anything. It is the same for all mesons."""
    if not (campaign.measure and (loops := campaign.measure.loops)):
        return None

    def measurement(term: LoopTerm) -> Measurement:
        names, ensemble = (term.first, term.second or term.first), campaign.ensemble
        first, second = (_bounded(replace(_quark(name, campaign), smearing=None), campaign) for name in names)
        series = Series("split-even" if term.second else "loop", "noise", loops.exact, loops.sloppy, (), (), ())
        return Measurement(
            ensemble.lattice, campaign.seed, campaign.engine.name, (first, second), (series,), bulk=ensemble.bulk
        )

    terms = terms_of(loops, campaign.flavours)
    return Sea(tuple(map(measurement, terms)), tuple(term.weight for term in terms))


def joint_trials_of(campaign: Campaign) -> JointMeasurement:
    """`trial_measurement` of each trial of the section `tune`."""
    tuning = campaign.tune
    assert tuning is not None
    trials = [
        trial_measurement(campaign, target, trial) for target in tuning.targets for trial in tuning.trials(target)
    ]
    # In the order of the flavour with more trials, so that only the other's propagators are held for long.
    counts = Counter(quark.name for quark in {quark for each in trials for quark in each.quarks})
    trials.sort(key=lambda each: repr(max(each.quarks, key=lambda quark: counts[quark.name])))
    return JointMeasurement(tuple(trials))


def trial_measurement(campaign: Campaign, target: Target, trial: Trial) -> Measurement:
    """The two-point functions of one meson of the section `tune`, with one trial's quarks."""
    tuning = campaign.tune
    assert tuning is not None

    def quark(name: str) -> Quark:
        flavour = campaign.flavours[name]
        own = _quark(name, campaign)
        action = changed_action(flavour, tuning.changes(name, tuning.at(trial), twisted=bool(flavour.mu)))
        return Quark(name, action.resolved(), own.exact, own.smearing)

    two_point = tuning.sources, 0, (), (AT_REST,), ()
    spread = target.mass_alone and not campaign.ensemble.bulk  # those walls lie all around the lattice
    series = Series("mass", "wall", *two_point) if spread else Series("3d", "point", *two_point)
    return _measurement(campaign, quark(target.quark), quark(target.antiquark), (series,))


def _compression(flavour: Flavour) -> Compression | None:
    if not (flavour.action and flavour.solver.deflation and (given := flavour.solver.deflation.compressed)):
        return None
    Ls = (flavour.sloppy_action or flavour.action.resolved()).Ls
    return Compression(given.basis, (*given.block, Ls)[:5], given.files, given.make_missing)


def _quark(name: str, campaign: Campaign) -> Quark:
    flavour = campaign.flavours[name]
    action, smearing, solver = flavour.action, flavour.smearing, flavour.solver
    assert action is not None
    sloppy, low, cheaper = solver.sloppy, solver.deflation, flavour.sloppy_action
    form = solver.preconditioner if campaign.engine.name == "gpt" else None
    return Quark(
        name,
        action.resolved(),
        Exact(solver.tolerance, solver.slice_tolerance, solver.max_iterations),
        Smearing(**dict(smearing)) if smearing else None,
        Sloppy(sloppy.iterations, sloppy.tolerance, solver.max_iterations, form, sloppy.ssor) if sloppy else None,
        Deflation(low.modes, low.tolerance, form, _compression(flavour)) if low else None,
        cheaper,
        Deflation(low.exact_modes, low.tolerance, form) if low and low.exact_modes else None,
        solver.madwf,
    )


def _from_zero(momenta: tuple[Momentum, ...]) -> tuple[Momentum, ...]:
    return tuple(dict.fromkeys((AT_REST, *momenta)))


def _four_d(given: FourD) -> Series:
    kinematics = tuple(sorted(given.T)), given.meson_momenta, given.photon_momenta
    method: Method = "4d-split" if given.split else "4d"
    return Series(method, given.source, given.exact, given.sloppy, *kinematics, given.rule, given.take_turns)


def _series(measure: Measure) -> tuple[Series, ...]:
    point, wall = measure.point, measure.wall
    times = tuple(-t for t in sorted(measure.t_H))
    photons = (*measure.photon_momenta, *(wall.photon_momenta if wall else ()))
    off_axes = sorted({along(photon)[0] for photon in photons if sum(map(bool, photon)) > 1})
    directions = tuple((float(x), float(y), float(z)) for x, y, z in off_axes)
    series = [Series("3d", "point", point.exact, point.sloppy, times, _from_zero(measure.meson_momenta), directions)]
    if wall:
        momenta = _from_zero(wall.meson_momenta), _from_zero(wall.photon_momenta)
        series.append(Series("3d", "wall", wall.exact, wall.sloppy, times, *momenta, take_turns=wall.take_turns))
    return (*series, *map(_four_d, measure.four_d))

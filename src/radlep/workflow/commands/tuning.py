"""`radlep tune`: from the store of its trials to the lines for the config."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from radlep.analysis.statistics.chain_warnings import chain_warnings
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.flow_screening import screen_flow
from radlep.analysis.statistics.outliers import Family, odd_configurations
from radlep.analysis.statistics.resampling import bins, resample
from radlep.analysis.statistics.sampling import Sampling
from radlep.analysis.statistics.scale import SCALE, measure_scale
from radlep.analysis.statistics.weights import weight_warnings
from radlep.analysis.two_point.fits import Channel, fold
from radlep.analysis.two_point.spectrum import channels_of
from radlep.analysis.two_point.tuning import Masses, Tuned, fit_masses, tune, tuning_warnings
from radlep.analysis.two_point.twisted import pcac_mass
from radlep.config.campaign import Campaign
from radlep.config.tuning import Target, Trial, changed_action
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.measure.schedule import Measurement
from radlep.measure.settings import joint_trials_of, trial_measurement
from radlep.measure.solving import Job
from radlep.physics.correlators import SINKS, TWISTED_CHANNELS, Array, Correlators, TwoPoint
from radlep.physics.flow import FlowCurves
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Measured
from radlep.physics.rates import HBAR_C
from radlep.physics.symmetry import shells
from radlep.present.text import with_error
from radlep.store.manifest import manifest_if_sound, read_manifest
from radlep.store.traces import DamagedTraces, is_stored, read_traces
from radlep.workflow.files.gathering import gather_flow
from radlep.workflow.files.weight_files import weights_of


@dataclass(frozen=True)
class TuningResult:
    configurations: tuple[str, ...]
    a_fm: Measured
    parameters: tuple[Tuned, ...]
    actions: dict[str, dict[str, object]]
    """Of the tuned flavours, as the config takes them."""
    warnings: tuple[str, ...]


def check_tunable(campaign: Campaign, config: Path) -> None:
    """Refuse a campaign that lacks what `radlep tune` needs."""
    if campaign.tune is None:
        raise RadlepError(
            f"{config}: has no section `tune`. docs/scale.md explains it. For example:\n"
            "tune:\n  flavours: {s: {mass: [0.02, 0.06]}}\n  targets: [{quark: s, antiquark: s, mass: 0.6885}]"
        )
    if not campaign.solves:
        raise RadlepError(f"{config}: tuning needs solves on gauge fields. Remove ensemble.correlators.")
    if not campaign.ensemble.has_scale:
        raise RadlepError(
            f"{config}: tuning needs a scale that does not rest on the quarks. Give ensemble.inverse_spacing, or "
            "ensemble.flow with sqrt_t0 or w0."
        )


def files_to_make(campaign: Campaign) -> list[str]:
    """Snakemake's targets."""
    kinds = [paths.trials] if campaign.ensemble.inverse_spacing else [paths.trials, paths.flow]
    return [str(kind(label)) for label in campaign.tuned_on for kind in kinds]


def _traces(folder: Path, measurement: Measurement, label: str, field: str) -> list[Path]:
    job = Job(measurement, label, Path(), field, folder / paths.TUNING / paths.STORE.name)
    return [job.path(sample, piece) for sample, (piece,) in measurement.tasks().items()]


def reopen_damaged_trials(campaign: Campaign, folder: Path = Path()) -> None:
    """Set all damaged traces aside, and remove the manifests that lack any, so that their jobs run again."""
    trials = joint_trials_of(campaign)
    for label in campaign.tuned_on:
        manifest = manifest_if_sound(path := folder / paths.trials(label))
        if manifest and manifest.measurement == trials.digest():
            files = {file for each in trials.measurements for file in _traces(folder, each, label, manifest.field)}
            if [file for file in files if not is_stored(file)]:
                path.unlink()


def _two_point(folder: Path, measurement: Measurement, label: str, field: str) -> dict[str, Array]:
    try:
        traces = [*map(read_traces, _traces(folder, measurement, label, field))]
    except DamagedTraces as error:
        raise RadlepError(f"{error}. Run `radlep tune` again: it computes what is lacking, and no more.") from None
    return {name: np.mean([each.arrays[name].real for each in traces], axis=0) for name in traces[0].arrays}


def _resampled(values: Array, sampling: Sampling) -> Array:
    return resample(values, bins(sampling.used, 1), sampling.weights)


def _channels(values: Array, measurement: Measurement, sampling: Sampling) -> Iterable[Channel]:
    if measurement.series[0].method == "mass":
        labels, folded = tuple(f"pseudoscalar {sink}" for sink in SINKS), fold(values, 1)
        return [Channel("pseudoscalar", AT_REST, labels, (1,) * len(SINKS), _resampled(folded, sampling))]
    two_point = {"point": TwoPoint(shells(measurement.lattice), _resampled(values, sampling))}
    return channels_of(Correlators(measurement.lattice, sampling.used, (), two_point, {}, bulk=measurement.bulk))


def _stored(folder: Path, measurement: Measurement, fields: dict[str, str]) -> dict[str, Array]:
    """One trial's arrays. First axis: configuration. Times too near an open boundary are zero."""
    found = [_two_point(folder, measurement, *each) for each in fields.items()]
    used = measurement.bulk.inside if measurement.bulk else True
    return {name: np.where(used, [each[name] for each in found], 0) for name in found[0]}


def _masses(campaign: Campaign, target: Target, trial: Trial, stored: dict[str, Array], sampling: Sampling) -> Masses:
    assert campaign.tune is not None
    channels = _channels(stored["traces"], trial_measurement(campaign, target, trial), sampling)
    masses = fit_masses(
        channels, campaign.ensemble.lattice, target, campaign.tune.spectrum or campaign.spectrum, sampling.chain
    )
    if not target.maximal_twist:
        return masses
    # Walls store the meson at opposite r alone, and point sources have it first.
    own = stored["twisted"] if target.mass_alone else stored["twisted"][:, 0, 0]
    P, V = (_resampled(own[:, TWISTED_CHANNELS.index(name)], sampling) for name in ("pseudoscalar", "pcac"))
    return replace(masses, pcac_mass=pcac_mass(P, V))


def _flow(folder: Path, campaign: Campaign, fields: dict[str, str]) -> FlowCurves | None:
    """None where the config gives the spacing."""
    ensemble = campaign.ensemble
    if ensemble.inverse_spacing or ensemble.flow is None:
        return None
    files = [folder / paths.flow(label) for label in fields]
    return gather_flow(files, list(fields.values()), ensemble.lattice, ensemble.flow)


def _scale(campaign: Campaign, flow: FlowCurves | None, sampling: Sampling) -> tuple[Estimate, Sequence[str]]:
    """1/a in GeV, and warnings."""
    if given := campaign.ensemble.inverse_spacing:
        return Estimate.given(given, SCALE), ()
    assert flow is not None
    scale = measure_scale(flow, bins(sampling.used, 1), campaign.ensemble.lattice, sampling.weights)
    assert scale.inverse_spacing is not None
    return scale.inverse_spacing.along(sampling.chain), scale.warnings


def _screened(
    campaign: Campaign, trials: Sequence[dict[str, Array]], flow: FlowCurves | None, folder: Path
) -> Sampling:
    labels, weights = campaign.tuned_on, weights_of(campaign, campaign.tuned_on, folder, binned=False)
    families = (Family("two-point functions of a trial", labels, each) for trial in trials for each in trial.values())
    # Every kind of trial has the local pseudoscalar at rest first.
    pseudoscalars = [each.reshape(len(labels), -1, each.shape[-1])[:, 0] for each in (t["traces"] for t in trials)]
    of_flow = screen_flow(flow, labels, campaign.ensemble.lattice) if flow else ()
    findings = *odd_configurations(labels, families, weights), *of_flow
    sampling = Sampling(
        tuple(labels), campaign.dropped, (), 1, weights=weights, gamma_method=campaign.uses_gamma_method
    )
    return sampling.with_findings(findings, np.stack(pseudoscalars, axis=1))


def _rounded(found: Tuned) -> float:
    """To two digits of its error."""
    return round(found.value, 1 - int(np.floor(np.log10(max(found.error, 1e-8))))) + 0.0


def analyse_trials(campaign: Campaign, folder: Path = Path()) -> TuningResult:
    """Fit the trials that the rule `trials` has stored in a campaign's folder, and solve for the parameters."""
    settings = campaign.tune
    assert settings is not None
    fields = {label: read_manifest(folder / paths.trials(label)).field for label in campaign.tuned_on}
    flow = _flow(folder, campaign, fields)
    stored = [
        {
            trial: _stored(folder, trial_measurement(campaign, target, trial), fields)
            for trial in settings.trials(target)
        }
        for target in settings.targets
    ]
    screened = _screened(campaign, [arrays for trials in stored for arrays in trials.values()], flow, folder)
    with screened.blaming_odd_data():
        inverse_spacing, warnings = _scale(campaign, flow, screened)
        masses = [
            {trial: _masses(campaign, target, trial, arrays, screened) for trial, arrays in trials.items()}
            for target, trials in zip(settings.targets, stored, strict=True)
        ]
        tuned = tune(settings, masses, inverse_spacing)
    warnings = [*warnings, *weight_warnings(screened.weights, screened.used)]
    if screened.gamma_method:
        mass = next(iter(masses[0].values())).values[0]
        warnings += chain_warnings({"mass of a trial": mass.shifts_of(ErrorKind.STATISTICS)}, screened.used, None)
    actions = {
        name: changed_action(flavour, changes)
        for name, flavour in campaign.flavours.items()
        if (changes := settings.changes(name, [*map(_rounded, tuned)], twisted=bool(flavour.mu)))
    }
    return TuningResult(
        tuple(fields),
        (HBAR_C / inverse_spacing).with_few_bins().measured,
        tuple(tuned),
        {name: action.model_dump(exclude_unset=True) for name, action in actions.items()},
        (*screened.alarms, *warnings, *tuning_warnings(settings, masses, tuned)),
    )


def described(result: TuningResult) -> str:
    """It ends on the lines for the config."""
    lines = [*(f"Warning: {warning}" for warning in result.warnings)]
    spacing = with_error(result.a_fm.value, result.a_fm.error)
    lines += [f"Tuned on {len(result.configurations)} configurations, with a = {spacing} fm.", ""]
    names = [f"{each.flavour} {each.name}" for each in result.parameters]
    width = max(map(len, names)) + 2
    lines.append(f"{'':{width}}{'value':14}" + "".join(f"{part:15}" for part in result.parameters[0].parts).rstrip())
    for name, each in zip(names, result.parameters, strict=True):
        parts = "".join(f"{part:<15.2g}" for part in each.parts.values())
        lines.append(f"{name:{width}}{with_error(each.value, each.error):14}{parts}".rstrip())
    if slowest := max(
        (each for each in result.parameters if each.tau_int), key=lambda each: each.tau_int or 0, default=None
    ):
        times = f"τ_int is at most {slowest.tau_int:.1f} configurations, with a window of {slowest.window}"
        lines += ["", f"The statistical errors hold the autocorrelation: {times}."]
    lines += ["", "Put these lines in the place of the config's:", "", "flavours:"]
    for flavour, action in result.actions.items():
        errors = (f"{p.name} {with_error(p.value, p.error)}" for p in result.parameters if p.flavour == flavour)
        text = yaml.safe_dump(action, default_flow_style=True, sort_keys=False, width=1000).strip()
        lines += [f"  {flavour}:", f"    action: {text}  # {', '.join(errors) or 'the critical mass'}"]
    return "\n".join(lines)

"""Studies of synthetic campaigns: one model on several spacings, from its correlators and flow files on."""

from dataclasses import replace

import numpy as np
from synthetic_campaign import write_campaign

from radlep.config.campaign import load_campaign
from radlep.disk import paths
from radlep.physics.rates import HBAR_C
from radlep.store import records
from radlep.store.flow import FlowRecord, write_flow
from radlep.testing.spectral import truth_of
from radlep.testing.studies import scaled_model
from radlep.testing.synthetic import Design, along_z
from radlep.workflow.files import record_files
from radlep.workflow.files.in_memory import start_pipeline
from radlep.workflow.files.names import files_of_records
from radlep.workflow.job import plain

SQRT_T0 = 0.1667
ENSEMBLES = {
    "coarse": (0.125, (8, 8, 20, 30), (-6, -9)),
    "medium": (0.1, (10, 10, 24, 38), (-8, -11)),
    "fine": (0.083, (12, 12, 30, 46), (-9, -13)),
    "finer": (0.069, (14, 14, 36, 56), (-11, -16)),
}


def write_ensemble(folder, name, configurations=20, momenta=(0.4, 0.8, 1.2, 1.6, 2.0), noise=0.1):
    """A campaign on one of ENSEMBLES, with its files in given/."""
    a_fm, lattice, t_H = ENSEMBLES[name]
    seed = list(ENSEMBLES).index(name)
    design = Design(lattice, configurations, along_z(*momenta), t_H, wall_points=(), noise=noise)
    write_campaign(folder, design, "analysis: {finite_box: false}\n", seed=seed, model=scaled_model(HBAR_C / a_fm))
    config = folder / "config" / "config.yaml"
    config.write_text(config.read_text().replace("ensemble: {", f"ensemble: {{flow: {{sqrt_t0: {SQRT_T0}}}, ", 1))
    rng, t0 = np.random.default_rng(seed), (SQRT_T0 / a_fm) ** 2
    t = np.linspace(0.2, 2, 10) * t0
    for label in range(configurations):
        energy, charge = 0.3 / (t0 * t) * rng.normal(1, 0.01), 0 * t + rng.integers(-2, 3)
        record = FlowRecord(list(lattice), t.tolist(), energy.tolist(), charge.tolist())
        write_flow(folder / "given" / f"{label}.flow.json", record)


def true_limit(x_gamma):
    """By column of continuum.csv: the model on a lattice so fine that it has no artefacts."""
    model, length = scaled_model(1000.0), 10_000
    points = along_z(*(np.asarray(x_gamma) * model.mass * length / (4 * np.pi)))
    parts = {name: truth_of(model, points, (length,) * 4).parts[name].sum(axis=-1) for name in ("F_V", "F_A_SD")}
    flavours = {f"{name}_{flavour}": own[:, i] for name, own in parts.items() for i, flavour in enumerate("cs")}
    return {name: own.sum(axis=1) for name, own in parts.items()} | flavours


def store_results(folder):
    """The records that a study reads, as the campaign's workflow would leave them, but without the auxiliary fits."""
    campaign = load_campaign(folder / paths.CONFIG, folder)
    pipeline = start_pipeline(folder, campaign, paths.MAIN_ANALYSIS, campaign.meson.name)
    pipeline.inputs, pipeline.comparisons = replace(pipeline.inputs, auxiliary=False), ()
    made_with = plain({"meson": campaign.decaying_meson, "decay": None})
    for name, files in files_of_records(campaign.decaying_meson, *paths.RECORDS.keys() - {"resampled"}).items():
        files = [folder / file.format(analysis=paths.MAIN_ANALYSIS) for file in files]
        record_files._save(name, files, getattr(pipeline, name), made_with)
    records.save(folder / paths.FORM_FACTORS, "results", pipeline.results.published, made_with)

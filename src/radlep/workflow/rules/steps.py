"""What each job of a campaign is made from: its slice of the config, its code, and the jobs before it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from radlep.config.campaign import Campaign
from radlep.config.output import FigureSettings
from radlep.disk import paths
from radlep.disk.files import sha256_of
from radlep.measure.settings import joint_trials_of, measurement_of
from radlep.store.correlators import has_time_sums
from radlep.store.manifest import manifest_if_sound
from radlep.workflow.files.inventory import Inventory, contraction_of, correlator_files
from radlep.workflow.files.names import files_of_records, table_files
from radlep.workflow.job import plain
from radlep.workflow.rules.receipts import Receipts, Step
from radlep.workflow.rules.triggers import code_of


def _with_methods(campaign: Campaign, folder: Path) -> bool:
    """Whether there are 4d data. Given correlators say so themselves."""
    if campaign.solves:
        return campaign.compares_methods
    return has_time_sums(next(filter(Path.exists, correlator_files(campaign, folder).values()), None))


def tables_of(campaign: Campaign, analysis: str, folder: Path = Path()) -> list[str]:
    """The files of one meson's analysis."""
    virtual = bool(campaign.all_analyses[analysis].virtualities)
    files = table_files(analysis, bool(campaign.decay), _with_methods(campaign, folder), virtual)
    return [*map(campaign.own, [*files, str(paths.PROVENANCE)] if analysis == paths.MAIN_ANALYSIS else files)]


def compared_points(figures: FigureSettings, folder: Path) -> list[str | None]:
    """A digest of each file of `figures.compare`. The figures' job says what is wrong with one that has none."""
    files = map(Path, figures.in_folder(folder).compare)
    return [sha256_of(file) if file.is_file() and os.access(file, os.R_OK) else None for file in files]


class Steps:
    """The `receipts` of a campaign. Its `last` step is due if any that leads to the figures is."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory, self.receipts, campaign = inventory, Receipts(inventory.folder), inventory.campaign
        labels = inventory.gauge_files.by_label
        self._flows = {label: self._flow(label) for label in labels if campaign.ensemble.flow}
        if campaign.solves:
            self._outdate_manifests()
        spectra: dict[str, Step] = {}
        for meson in sorted(campaign.each_alone, key=lambda each: bool(each.scale_from)):
            scale = spectra[meson.scale_from.meson.name] if meson.scale_from else None
            spectra[meson.meson.name] = self._spectrum(meson, self._jackknife(meson), scale)
        ends = [self._output(meson, spectra[meson.meson.name]) for meson in campaign.each_alone]
        self.last = self._overview(ends) if campaign.meson_folder else ends[0][1]

    def _outdate_manifests(self) -> None:
        """A manifest says itself what it was made from. One that is missing is made only if `contract` needs it."""
        inventory, campaign = self.inventory, self.inventory.campaign
        for label in inventory.gauge_files.by_label:
            if (inventory.folder / paths.manifest(label)).exists() and not inventory.is_measured(label):
                self.receipts.outdated.add(paths.receipt(f"propagators/{label}"))
            if (inventory.folder / paths.loops(label)).exists() and not inventory.has_loops(label):
                self.receipts.outdated.add(paths.receipt(f"loops/{label}"))
        trials = joint_trials_of(campaign).digest() if campaign.tune else None
        for label in campaign.tuned_on:
            manifest = manifest_if_sound(inventory.folder / paths.trials(label))
            made_from = manifest and (manifest.measurement, inventory.folder / manifest.gauge_file)
            if made_from != (trials, inventory.gauge_files.path(label)):
                self.receipts.outdated.add(paths.receipt(f"trials/{label}"))

    def _flow(self, label: str) -> Step | str:
        flow = self.inventory.flow
        if not flow.is_made(label):
            return self.receipts.stamp(flow.path(label))
        settings, field = {"t_max": flow.settings.t_max}, self.inventory.gauge_files.identity(label)
        return self.receipts.add(paths.receipt(f"flow/{label}"), [paths.flow(label)], settings, field)

    def _contractions(self, meson: Campaign) -> dict[str, Step]:
        assert meson.measure is not None
        inventory, steps, made_from = self.inventory, {}, [contraction_of(meson), code_of("measure")]
        # Limits and deflation are part of the measurement, and change no trace.
        given = plain({"measurement": measurement_of(meson), "measure": meson.measure, "made_from": made_from[0]})
        given["sea"], for_mass = plain(inventory.sea), inventory.for_mass(meson)
        given["for_mass"] = [str(paths.manifest(label)) for label in for_mass]
        made_from += for_mass
        for label in inventory.gauge_files.by_label:
            # Correlators that were cleared away with their store are not missed, since that would repeat the solves.
            is_stored = (inventory.folder / paths.manifest(label)).exists()
            outputs = [meson.own(paths.correlators(label))] if is_stored else []
            receipt, field = meson.own(paths.receipt(f"contract/{label}")), inventory.gauge_files.identity(label)
            before = f"loops/{label}", *(f"propagators/{each}" for each in (label, *for_mass))
            due = any(paths.receipt(each) in self.receipts.outdated for each in before)
            steps[label] = self.receipts.add(receipt, outputs, {}, *made_from, field, due=due, places=given)
        return steps

    def _jackknife(self, meson: Campaign) -> Step:
        inventory, files = self.inventory, correlator_files(meson, self.inventory.folder, with_dropped=True)
        used = inventory.selection["used"]
        data = (
            self._contractions(meson) if meson.solves else {label: self.receipts.stamp(files[label]) for label in used}
        )
        settings: dict[str, Any] = {
            "selection": inventory.selection,
            "made_from": contraction_of(meson),
            "own": meson.solves,
            "time_boundary": meson.ensemble.time_boundary,
        }
        settings |= {"lattice": meson.ensemble.lattice, "flow": meson.ensemble.flow}
        places = {"files": files, "flow_files": [*map(inventory.flow.path, used)]}
        sources = [code_of("analysis/statistics"), *(each.get(label) for each in (data, self._flows) for label in used)]
        outputs = [meson.own(paths.RECORDS[name]) for name in ("resampled", "sampling")]
        return self.receipts.add(meson.own(paths.receipt("jackknife")), outputs, settings, *sources, places=places)

    def _stage(self, meson: Campaign, name: str, records: list[str], settings: dict[str, Any], *sources: Any) -> Step:
        """A job of the pipeline. Its name ends in that of its analysis, if it has one."""
        patterns = files_of_records(meson.decaying_meson, *records, meson_folder=meson.meson_folder)
        outputs = [file.format(analysis=name.partition("/")[2]) for files in patterns.values() for file in files]
        unnamed = replace(meson.decaying_meson, name="the meson")  # a new name reruns no fit
        return self.receipts.add(meson.own(paths.receipt(name)), outputs, {"meson": unnamed} | settings, *sources)

    def _spectrum(self, meson: Campaign, *earlier: Step | None) -> Step:
        settings = {"spectrum": meson.spectrum}
        return self._stage(meson, "spectrum", ["spectrum"], settings, code_of("analysis/two_point"), *earlier)

    def _analysis(self, meson: Campaign, name: str, spectrum: Step) -> list[Step]:
        own, code = meson.all_analyses[name], code_of("analysis/results")
        sums, fits = {"sums": own.sums, "finite_box": own.finite_box}, {"fits": own.fits}
        earlier = code_of("analysis/time_sums"), spectrum
        integrate = self._stage(meson, f"integrate/{name}", ["integrals", "checks"], sums, *earlier)
        final = fits | {"decay": meson.decay}
        scan = self._stage(meson, f"scan/{name}", ["scans", "fits", "results"], final, code, integrate)
        again = sums | fits | {"spectrum": meson.spectrum}
        steps = [self._stage(meson, f"compare/{name}", ["comparisons", "methods"], again, code, scan)]
        if own.virtualities:
            settings = sums | fits | {"virtualities": own.virtualities}
            steps.append(self._stage(meson, f"virtual/{name}", ["virtual"], settings, code, integrate))
        return steps

    def _output(self, meson: Campaign, spectrum: Step) -> tuple[Step, Step]:
        """The tables and the figures."""
        findings = [step for name in meson.all_analyses for step in self._analysis(meson, name, spectrum)]
        title = meson.title or meson.meson.name
        if meson.title and meson.meson_folder:
            title += f": {meson.meson.name}"
        shared: dict[str, Any] = {"meson": meson.decaying_meson, "decay": meson.decay}
        shared |= {"analyses": meson.all_analyses, "meson_folder": meson.meson_folder}
        folder, summary = self.inventory.folder, meson.own(paths.SUMMARY)
        outputs = [summary, *(file for name in meson.all_analyses for file in tables_of(meson, name, folder))]
        settings, code = shared | {"title": title, "methods": _with_methods(meson, folder)}, code_of("present/tables")
        receipt, config = meson.own(paths.receipt("tables")), {"config": meson}
        tables = self.receipts.add(receipt, outputs, settings, code, *findings, places=config)
        outputs, settings = [meson.own(paths.FIGURES)], shared | {"figures": meson.figures}
        sources = code_of("present/figures"), tables, *compared_points(meson.figures, folder)
        return tables, self.receipts.add(meson.own(paths.receipt("figures")), outputs, settings, *sources)

    def _overview(self, ends: list[tuple[Step, Step]]) -> Step:
        campaign, (each_table, each_figure) = self.inventory.campaign, zip(*ends, strict=True)
        settings = {"mesons": [(each.meson.name, each.meson_folder) for each in campaign.each_alone]}
        outputs = paths.SUMMARY, paths.TABLES / "form_factors.csv", paths.PROVENANCE
        config = {"config": plain(campaign) | {"meson": None, "mesons": [each.meson for each in campaign.each_alone]}}
        tables = self.receipts.add(paths.receipt("tables"), outputs, settings, *each_table, places=config)
        look = settings | {"figures": campaign.figures}
        return self.receipts.add(paths.receipt("figures"), [paths.FIGURES], look, tables, *each_figure)

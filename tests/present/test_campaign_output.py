"""Tables and figures of whole analyses of synthetic correlators."""

import copy
import csv
import io
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import gvar
import h5py
import known_surfaces
import numpy as np
import pandas as pd
import pytest
import yaml

import radlep
from radlep.analysis.pipeline import Inputs, Pipeline, analyse
from radlep.analysis.results.final import final_results
from radlep.analysis.results.methods import Methods
from radlep.analysis.results.shapes import terms_at
from radlep.analysis.results.virtual import Virtual
from radlep.analysis.statistics.sampling import Averaging, Cost, Sampling
from radlep.analysis.time_sums.checks import Checks
from radlep.config.fits import FitSettings
from radlep.config.output import DecaySettings, FigureSettings
from radlep.physics.meson import Constituent, Measured
from radlep.present.figures import drawing
from radlep.present.figures.autocorrelation import autocorrelation
from radlep.present.figures.catalogue import plots_of
from radlep.present.figures.others import Others
from radlep.present.figures.rate_plots import four_leptons
from radlep.present.figures.result_plots import mesons
from radlep.present.tables.catalogue import table, write_tables
from radlep.present.tables.documents import shortened
from radlep.present.tables.summary import ranges
from radlep.store import records
from radlep.testing.disconnected import with_disconnected
from radlep.testing.synthetic import Design, along_z, synthesize
from radlep.testing.tensor import with_tensor
from radlep.workflow.files.names import table_files
from radlep.workflow.rules.report import figure_group

ROOT = Path(__file__).parents[2]
TITLE = "=D_s {x} $HOME 5% </script> é"
EXPERIMENTS = {
    "plain": {"photon_energy": 0.01},
    "BES": {"photon_energy": [0.1, 0.3, 0.6, None], "lepton_momentum": 0.2, "angle": [20, 90, 180], "leptons": "muon"},
}
DECAY = DecaySettings(lifetime="5.012(22)e-13", ckm="0.975(6)", photon_energy_cuts=[0.01, 0.5], experiments=EXPERIMENTS)
SHORT = Design((8, 8, 8, 32), 12, along_z(1.0), (-6, -9), wall_points=())
COSTS = Cost("3d", "point", 6, 60, 1e4), Cost("3d", "wall", 8, 80, 1e4), Cost("4d-split", "wall", 50, 500, 1e5)
AVERAGING = (Averaging("3d", "point", "two-point", 1, 9, 0.01, 1e-5, 2e-5, 3.0, 2.9),)


def analysis_of(design, fits, virtualities=(), **meson_changes):
    synthetic = synthesize(design)
    meson = replace(synthetic.meson, mass=Measured(1.968, 0.001), **meson_changes)
    used = synthetic.correlators.configurations
    selection = Sampling(used, ("40",), ("41",), 1, AVERAGING, COSTS, ("Mind the bins.",))
    inputs = Inputs(meson, fits=fits, decay=DECAY, virtualities=virtualities)
    return Pipeline(inputs, correlators=synthetic.correlators, selection=selection)


@pytest.fixture(scope="module")
def analyses():
    full = Design(configurations=16, variants=True, four_d=("4d", "4d-split"))
    linear = FitSettings(pinned=[{"form_factor": "F_A_SD", "form": "no_B"}])  # such a fit cannot fail
    # One momentum, one t_H, one origin, a neutral meson, and a form factor that has no fit at all.
    bare = Design(configurations=8, points=along_z(1.0), t_H=(-9,), wall_points=())
    nothing = FitSettings(origins=["em_at_origin"], pinned=[{"form_factor": "F_A_SD", "form": "left_out"}])
    return {
        "main": analysis_of(full, linear, (0.02,), quark=Constituent("c", 2 / 3, Measured(1.0, 0.01))),
        "bare": analysis_of(bare, nothing, quark=Constituent("d_1", -1 / 3)),
    }


@pytest.fixture(scope="module")
def tables(analyses, tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign") / "results" / "tables"
    write_tables(folder, TITLE, analyses, with_methods=True, settings={})
    return folder


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))


def column(path, name):
    return np.array([float(row[name] or "nan") for row in rows_of(path)])


def test_the_rule_promises_exactly_the_files_that_are_written(tables):
    written = {str(path.relative_to(tables.parents[1])) for path in tables.rglob("*.*")}
    promised = {*table_files("main", True, True, virtual=True), *table_files("bare", decay=True, methods=True)}
    assert written == promised | {"results/tables/summary.txt"}


def test_the_fixed_columns_come_first(tables):
    assert (tables / "form_factors.csv").read_text().startswith("p_gamma,x_gamma,F_V,F_V_err,F_A_SD,F_A_SD_err,")
    assert (tables / "methods.csv").read_text().startswith("method,source,p_H,p_gamma,x_gamma,F_V,F_V_err,solves")
    assert column(tables / "form_factors.csv", "p_gamma") == pytest.approx([0.4, 1.0, 1.8])


@pytest.mark.parametrize("name", ["F_V", "F_A_SD"])
def test_flavours_sum_to_the_form_factor_and_error_parts_to_its_error(tables, name):
    def of(suffix):
        return column(tables / "form_factors.csv", name + suffix)

    assert of("_c") + of("_s") == pytest.approx(of(""))
    assert np.linalg.norm([of("_err_stat"), of("_err_range"), of("_err_external")], axis=0) == pytest.approx(of("_err"))
    assert of("_c_err_external") == pytest.approx(0.015 * abs(of("_c")))  # its own Z_V, and half of it through f


def test_the_documented_example_gives_the_tables_numbers(tables, monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "interface.md").read_text(encoding="utf-8"), re.S)
    monkeypatch.chdir(tables.parents[1])
    exec(example, names := {})
    stored = np.loadtxt(tables / "covariance.csv", delimiter=",", skiprows=1, usecols=range(1, 7))
    assert names["covariance"] == pytest.approx(stored, rel=1e-9)
    results = names["results"]
    for name in ("x_gamma", "F_V", "F_A_SD", "F_V_c", "F_A_SD_s"):
        assert gvar.mean(results[name]) == pytest.approx(column(tables / "form_factors.csv", name))
        assert gvar.sdev(results[name]) == pytest.approx(column(tables / "form_factors.csv", f"{name}_err"))
    assert gvar.var(results["F_V"] - results["F_V_c"] - results["F_V_s"]) == pytest.approx(0, abs=1e-15)


def test_a_failed_fit_is_empty_in_the_table_and_nan_in_python(tables):
    (row,) = rows_of(tables / "bare" / "form_factors.csv")
    assert (row["F_A_SD"], row["F_A_SD_err"], row["status_F_A_SD"]) == ("", "", "failed")
    results = radlep.load_form_factors(tables, "bare")
    assert np.isnan(results["F_A_SD"][0].mean)
    assert results["F_V_d_1"][0].sdev == pytest.approx(float(row["F_V_d_1_err"]))


def test_missing_results_and_a_newer_file_are_refused_in_words(tables, tmp_path):
    with pytest.raises(radlep.RadlepError, match="no results of the analysis 'other'"):
        radlep.load_form_factors(tables, "other")
    newer = shutil.copy(tables / "form_factors.h5", tmp_path)
    with h5py.File(newer, "r+") as file:
        file.attrs["format_version"] += 1
    with pytest.raises(radlep.RadlepError, match="upgrade"):
        radlep.load_form_factors(newer)


def test_the_table_of_shapes_gives_the_band_in_the_figure(analyses, tables):
    rows = [row for row in rows_of(tables / "shapes.csv") if row["form_factor"] == "F_V"]
    covariance = [[float(row[f"cov_F_V_{other['term']}"]) for other in rows] for row in rows]
    plot = next(plots_of(analyses["main"], FigureSettings()))
    x, y, error = next(series for series in plot.rows[0][0].series if series.kind == "curve").arrays()
    terms = np.array([x**0, x, x**2, 1 / (1 + x / float(rows[0]["x_pole"]))])
    assert [float(row["value"]) for row in rows] @ terms == pytest.approx(y)
    assert np.einsum("ix,ij,jx->x", terms, covariance, terms) == pytest.approx(error**2)


def test_the_branching_fraction_is_the_lifetime_times_the_tabulated_spectrum(tables):
    spectrum = [row for row in rows_of(tables / "differential_rates.csv") if row["lepton"] == "electron"]
    width = np.trapezoid(*([float(row[name]) for row in spectrum] for name in ("total", "x_gamma")))
    fractions = {(r["lepton"], r["photon_energy_cut"]): r["total"] for r in rows_of(tables / "branching_fractions.csv")}
    assert float(fractions["electron", "0.01"]) == pytest.approx(width * 5.012e-13 / 6.582e-25, rel=0.005)
    assert float(fractions["tau", "0.5"]) == 0


def test_an_experiments_bins_add_up_to_its_whole_which_the_public_function_gives_too(analyses, tables):
    rows, usual = (pd.read_csv(tables / f"{name}.csv") for name in ("experiments", "branching_fractions"))
    plain, usual = rows.query("experiment == 'plain'"), usual.query("photon_energy_cut == 0.01")
    np.testing.assert_allclose(plain[["total", "total_err"]], usual[["total", "total_err"]])

    covariance = pd.read_csv(tables / "experiments_covariance.csv", index_col="name").to_numpy()
    (whole,) = rows.query("experiment == 'BES' and bin_of == 'whole'").itertuples()
    for variable, count in {"photon_energy": 3, "angle": 2}.items():
        own = (rows.bin_of == variable).to_numpy()
        found = own.sum(), rows.total[own].sum(), covariance[own][:, own].sum() ** 0.5
        np.testing.assert_allclose(found, [count, whole.total, whole.total_err], rtol=1e-5)

    main, cuts = analyses["main"], {"photon_energy": (0.1, None), "lepton_momentum": (0.2, None), "angle": (20, 180)}
    curves = [lambda x, b=b: terms_at(x, b.x_pole) @ b.coefficients for b in main.results.bands.values()]
    f = pd.read_csv(tables / "spectrum.csv", index_col="quantity").GeV["f"]
    given = {"mass": 1.968, "f": f, "ckm": 0.975, "lifetime": 5.012e-13}
    assert radlep.branching_fraction(*curves[:2], lepton="mu", **given, **cuts) / whole.total == pytest.approx(1)

    (plot,) = (each for each in plots_of(main, FigureSettings()) if each.name == "rates_BES")
    np.testing.assert_allclose(plot.rows[0][0].series[0].y[::2], rows.total[rows.bin_of == "photon_energy"])


def test_the_bins_of_experiments_survive_their_file(analyses, tmp_path):
    main = analyses["main"]
    records.save(tmp_path / "results.h5", "fits", main.results, {})
    loaded = Pipeline(main.inputs, results=records.load(tmp_path / "results.h5", "fits", type(main.results)))
    assert table(loaded, "experiments").csv() == table(main, "experiments").csv()


def test_the_combined_method_pays_for_both_of_its_data_sets(tables):
    solves = {(row["method"], row["source"]): row["solves"] for row in rows_of(tables / "methods.csv")}
    assert (solves["3d", "wall"], solves["4d-split", "wall"], solves["combined", "wall"]) == ("80", "500", "580")


def test_the_written_pins_are_valid_settings_for_every_data_set(tables):
    settings = FitSettings(**yaml.safe_load((tables / "pins.yaml").read_text())["analysis"]["fits"])
    assert len(settings.pinned) == sum(row["method"] != "combined" for row in rows_of(tables / "fits.csv"))


def test_the_summary_has_the_configurations_and_every_warning(analyses, tables):
    summary = " ".join((tables / "summary.txt").read_text(encoding="utf-8").split())
    assert f"{TITLE} 16 configurations in 16 bins: 0 to 15. Dropped: 40. Not finished, and left out: 41." in summary
    assert summary.count("Mind the bins.") == 1
    assert "only a meson of charge ±1" in summary
    assert all(shortened(warning) in summary for each in analyses.values() for warning in each.warnings)


def test_only_momenta_along_z_in_the_rest_frame_are_shortened():
    others = "p_gamma = (0, 0, 2), p_H = (0, 0, 1); p_gamma = (0, 1, 1)."
    assert shortened(f"at p_gamma = (0, 0, 0.1); p_gamma = (0, 0, 1); {others}") == f"at p_gamma = 0.1, 1; {others}"


def test_evenly_spaced_configurations_are_joined():
    labels = ["a-10", "a-30", "a-50", "a-70", "a-110", "b-130", "b-131", "b-132", "b-133", "7", "8"]
    assert ranges(labels) == "a-10 to a-70 in steps of 20, a-110, b-130 to b-133, 7, 8"


def test_tables_of_earlier_settings_do_not_linger(analyses, tables, tmp_path):
    folder = shutil.copytree(tables / "bare", tmp_path / "tables")
    without_rate = copy.copy(analyses["bare"])
    without_rate.inputs = replace(without_rate.inputs, decay=None)
    write_tables(folder, "", {"main": without_rate}, with_methods=False, settings={})
    assert not [*folder.glob("branching*"), *folder.glob("differential*"), *folder.glob("methods*")]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("analysis", [".", "bare"])
def test_all_latex_tables_compile_and_fit_the_page(tables, analysis, tmp_path):
    folder = shutil.copytree(tables / analysis, tmp_path / "tables")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert run.returncode == 0, run.stdout[-2000:]
    assert "Overfull" not in run.stdout


def test_every_figure_has_labelled_axes_a_group_in_the_report_and_an_entry_in_the_readme(analyses):
    plots = list(plots_of(analyses["main"], FigureSettings()))
    plots += autocorrelation(
        analyse(synthesize(SHORT).correlators, analyses["main"].inputs.meson, None, auxiliary=False)
    )
    plots += four_leptons(known_surfaces.campaign(0.145).four_leptons)
    tensor, _ = with_disconnected(with_tensor(synthesize(SHORT)), noise=0.01, seed=1)
    plots += plots_of(analyse(tensor.correlators, tensor.meson, auxiliary=False), FigureSettings(), main=False)
    assert all(panel.x_label and panel.y_label for plot in plots for row in plot.rows for panel in row)
    assert len({figure_group(type("Wildcards", (), {"figure": plot.name})) for plot in plots}) == 7
    names = re.findall(
        r"`([\w…]+)`", (ROOT / "results" / "README.md").read_text(encoding="utf-8").partition("## Fig")[2]
    )
    patterns = [re.sub("…|N$", ".+", name) for name in names if name not in ("N",)]
    assert {plot.name for plot in plots if not any(re.fullmatch(p, plot.name) for p in patterns)} == set()
    assert {p for p in patterns if not any(re.fullmatch(p, plot.name) for plot in plots)} == set()


def test_the_fit_figure_fills_exactly_the_points_in_the_tabulated_range(analyses, tables):
    plot = next(plot for plot in plots_of(analyses["main"], FigureSettings()) if plot.name == "fits_F_V_1")
    wanted = {"method": "final", "form_factor": "F_V", "flavour": "c", "p_gamma": "1.0", "ordering": "<"}
    fit = next(row for row in rows_of(tables / "fits.csv") if wanted.items() <= row.items())
    *_, filled = (series for series in plot.rows[0][0].series if series.kind == "points")
    assert list(filled.x) == list(range(int(fit["T_min"]), 12 - int(fit["distance"]) + 1))


def test_figures_are_drawn_where_fits_failed(analyses, tmp_path):
    plots = [
        plot
        for plot in plots_of(analyses["bare"], FigureSettings(), main=False)
        if not re.search("F_V|compare", plot.name)
    ]
    for plot in plots:
        drawing.save(tmp_path, plot, FigureSettings(dpi=50))
    assert {path.stem for path in tmp_path.glob("*.pdf")} == {
        "form_factors",
        *(f"{kind}_F_A_SD_0" for kind in ("fits", "stability", "variations")),
    }


def test_the_error_budget_has_every_result_and_its_sources_add_up_to_the_other_tables_errors(tables):
    budget = pd.read_csv(tables / "error_budget.csv").set_index("quantity")
    assert list(budget)[:3] == ["x_gamma", "value", "total"]
    assert np.linalg.norm(budget.iloc[:, 3:], axis=1) == pytest.approx(budget.total.to_numpy(), rel=1e-9, abs=0)
    points, fractions = (pd.read_csv(tables / f"{name}.csv") for name in ("form_factors", "branching_fractions"))
    f = pd.read_csv(tables / "spectrum.csv").set_index("quantity").loc["f"]
    expected = {name: points[[name, f"{name}_err"]] for name in points if re.fullmatch("F_(V|A_SD)(_[cs])?", name)}
    expected |= {f"branching_{r.lepton}_{r.photon_energy_cut}": (r.total, r.total_err) for r in fractions.itertuples()}
    wholes = pd.read_csv(tables / "experiments.csv").query("bin_of == 'whole'")
    expected |= {f"branching_{r.lepton}_{r.experiment}": (r.total, r.total_err) for r in wholes.itertuples()}
    assert set(budget.index) == {*expected, "f"} and len(expected) == 16
    for name, numbers in (expected | {"f": (f.GeV, f.GeV_err)}).items():
        assert budget.loc[name, ["value", "total"]].to_numpy() == pytest.approx(np.array(numbers), rel=1e-9, abs=0)
    # f has the root of charm's Z_V. The electron's rate has V_cs twice, the lifetime, and the fifth power of the mass.
    assert budget.renormalisation["f"] == pytest.approx(0.005 * f.GeV)
    electron = budget.loc["branching_electron_0.01"]
    assert electron.inputs / electron.value == pytest.approx(np.linalg.norm([12 / 975, 22 / 5012, 5 / 1968]), rel=0.01)


def with_records(analysis, **records):
    changed = copy.copy(analysis)
    vars(changed).update(records)
    return changed


def test_one_poor_fit_flags_its_curve_and_the_rates_in_every_table_and_figure(analyses):
    sound = analyses["main"]
    fits = [replace(own, fits=tuple(replace(fit, status="ok") for fit in own.fits)) for own in sound.fits]
    assert (fits[0].form_factor, fits[0].diagram) == ("F_V", "quark")
    fits[0] = replace(fits[0], fits=(replace(fits[0].fits[0], status="poor"), *fits[0].fits[1:]))
    flagged = with_records(
        sound, fits=fits, results=final_results(sound.integrals.main, fits, sound.inputs.meson, DECAY)
    )
    assert list(table(flagged, "shape_fits").frame.status) == ["poor", "ok"]
    for name in "branching_fractions", "differential_rates":
        assert set(table(flagged, name).frame.status) == {"poor"}
    assert table(flagged, "form_factors").html().count("†") == 2  # the sum, and charm's part
    assert table(flagged, "error_budget").html().count("†") == 2 + 10
    plots = {plot.name: plot for plot in plots_of(flagged, FigureSettings(), points=[0])}
    assert [any(each.hatched for each in panel.series) for panel in plots["form_factors"].rows[0]] == [True, False]
    assert all("poor" in panel.title for panel in plots["rates"].rows[0])
    for name in "fits_F_V_0", "steps_F_V_0":
        assert "poor" in plots[name].rows[0][0].title and "poor" not in plots[name].rows[-1][0].title


def test_an_empty_table_has_the_columns_of_a_full_one(analyses):
    full = analyses["main"]
    empty = with_records(
        full,
        results=replace(full.results, bands={}, band_covariance=np.zeros((0, 0)), leptons=()),
        sampling=replace(full.sampling, averaging=(), costs=()),
        checks=Checks(()),
        comparisons=(),
        methods=Methods((), ()),
        virtual=Virtual(),
    )
    names = "shape_fits branching_fractions differential_rates costs averaging gains comparisons methods virtual_fits"
    names += " experiments"
    for name in names.split():
        filled, left = table(full, name).frame, table(empty, name).frame
        assert len(filled) and left.empty and list(left) == list(filled), name
        assert filled.notna().any().all(), name


def test_the_fits_say_how_the_walls_were_used(analyses):
    controlled = analyses["main"]
    sums = controlled.inputs.sums.model_copy(update={"sources": "improved"})
    inputs = replace(controlled.inputs, sums=sums, auxiliary=False)
    ratio = Pipeline(inputs, resampled=controlled.resampled, spectrum=controlled.spectrum, methods=Methods((), ()))
    found = [set(table(each, "fits").frame.query("method == 'final'").source) for each in (controlled, ratio)]
    assert found == [{"control_variates"}, {"improved"}]


def test_the_figure_of_steps_has_the_differences_of_the_sums_and_the_tabulated_largest_residual(analyses, tables):
    plots = {plot.name: plot for plot in plots_of(analyses["main"], FigureSettings())}
    (steps, _, residuals), sums = plots["steps_F_V_1"].rows[0], plots["fits_F_V_1"].rows[0][0]
    for kind in "points", "curve":
        ours, theirs = (next(each.y for each in panel.series if each.kind == kind) for panel in (steps, sums))
        assert np.cumsum(ours) == pytest.approx(theirs)
    fits = pd.read_csv(tables / "fits.csv").query("method == 'final' and p_gamma == 1")
    assert f"{fits.largest_residual_p_value.iloc[0]:.2g}" in residuals.title
    assert np.isclose(
        np.abs(np.concatenate([each.y for each in residuals.series])), fits.largest_residual.iloc[0]
    ).any()


def test_virtual_photons_are_drawn_against_the_tabulated_q_squared(analyses, tables):
    rows, spectrum = pd.read_csv(tables / "virtual_form_factors.csv"), analyses["main"].spectrum
    m, k = spectrum.mass.value, 2 * np.pi * rows.p_gamma.to_numpy() / spectrum.lattice[2]
    assert rows.q_squared.to_numpy() == pytest.approx(((m - np.sqrt(k**2 + 0.02 * m**2)) ** 2 - k**2) / m**2)
    (plot,) = (plot for plot in plots_of(analyses["main"], FigureSettings()) if plot.name == "virtual_form_factors")
    assert sorted(np.concatenate([each.x for each in plot.rows[0][0].series])) == pytest.approx(sorted(rows.q_squared))


def test_the_summary_counts_the_checks_by_outcome(tables):
    (line, _) = re.findall("Closure checks: (.*)\\.", (tables / "summary.txt").read_text(encoding="utf-8"))
    counts = {status: int(count) for count, status in re.findall(r"(\d+) ([a-z ]+)", line)}
    assert counts == pd.read_csv(tables / "checks.csv").status.value_counts().to_dict()


def test_the_overview_of_several_mesons_shows_a_band_that_flares_at_small_x_whole(analyses):
    usual = analyses["main"]
    band = usual.results.bands["F_V"]
    flaring = replace(band, error=band.error + 5 * np.exp(-50 * band.x_gamma))
    wide = with_records(usual, results=replace(usual.results, bands=usual.results.bands | {"F_V": flaring}))
    first, _, second, _ = drawing.draw(mesons({"usual": usual, "wide": wide}, Others(())), FigureSettings()).axes
    assert second.get_ylim()[0] < -5 < first.get_ylim()[0] < (band.value - band.error).min()
    assert second.get_ylim()[1] > (flaring.value + flaring.error).max()

"""`radlep.analyse` and `radlep.load`, against the files that the workflow writes."""

import io
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from synthetic_campaign import write_campaign

import radlep
from radlep.store.correlators import read_contracted, write_contracted
from radlep.testing.synthetic import Design, along_z


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in [folder, *folder.rglob("*")]}


def stored(campaign, name):
    return pd.read_csv(campaign.folder / f"results/tables/{name}.csv")


@pytest.fixture(scope="module")
def loaded(analysed):
    return radlep.load(analysed.folder)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A campaign that Snakemake has never seen."""
    folder = tmp_path_factory.mktemp("small {x} é")
    design = Design(configurations=8, points=along_z(1.0), wall_points=())
    write_campaign(folder, design, "analyses: {equal: {sums: {rule: equal}}}\n")
    return folder


def test_every_loaded_table_equals_its_file(analysed, loaded):
    assert set(loaded.tables) == {path.stem for path in analysed.folder.glob("results/tables/*.csv")}
    for name in loaded.tables:
        pd.testing.assert_frame_equal(loaded.table(name), stored(analysed, name), check_exact=True)
    assert loaded.table("methods").empty


@pytest.mark.slow
def test_the_analysis_in_memory_gives_the_workflows_tables(analysed, loaded):
    found = radlep.analyse(analysed.folder)
    for name in set(found.tables) - {"comparisons"}:  # the costliest, and `small` has it made
        pd.testing.assert_frame_equal(found.table(name), stored(analysed, name), rtol=1e-6, atol=0)
    assert found.warnings == loaded.warnings


def test_a_figure_is_the_one_in_the_folder_and_any_points_fits_can_be_drawn(analysed, loaded):
    assert set(loaded.figures) == {path.stem for path in analysed.folder.glob("results/figures/*.pdf")}
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        loaded.figure("form_factors").savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    assert pdf.getvalue() == (analysed.folder / "results/figures/form_factors.pdf").read_bytes()
    assert "variations_F_V_0" not in loaded.figures
    assert loaded.figure("variations_F_V_0").axes


def test_the_samples_give_the_tables_values_and_statistical_errors(loaded):
    table, spectrum = loaded.table("form_factors"), loaded.table("spectrum").set_index("quantity")
    samples, means = loaded.samples, loaded.means
    for name in ("F_V", "F_A_SD", "F_V_c", "F_A_SD_s"):
        assert means[name] == pytest.approx(table[name].to_numpy())
        assert np.sqrt(24 * samples[name].var(axis=0)) == pytest.approx(table[f"{name}_err_stat"].to_numpy())
    assert (means["mass"], means["decay_constant"]) == pytest.approx(tuple(spectrum.value[["m", "f"]]))
    assert samples["x_gamma"][:, 4] == pytest.approx(2 * (2 * np.pi / 24) / samples["mass"])
    assert samples["mass"] * 0.1973269804 / samples["a_fm"] == pytest.approx(1.96835)  # the mass sets the scale


def test_a_sample_is_the_analysis_without_the_configurations_of_its_bin(tmp_path):
    """One configuration gets a heavier meson, so that its sample stands out from what the fits' weights add."""
    folder = tmp_path
    write_campaign(folder, Design(points=along_z(1.0), wall_points=()))
    heavier, t = read_contracted(folder / "given" / "3.h5"), np.arange(64)
    heavier.two_point["point"].values[...] *= np.exp(-0.02 * np.minimum(t, 64 - t))
    write_contracted(folder / "given" / "3.h5", heavier, {})
    whole = radlep.analyse(folder)
    without = radlep.analyse(folder, {"statistics": {"drop": whole.bins[3]}}).means["mass"]
    assert (whole.bins[3], whole.samples["mass"].argmin()) == (("3",), 3)
    assert whole.samples["mass"][3] - whole.means["mass"] == pytest.approx(without - whole.means["mass"], rel=0.3)


def test_analyse_takes_changes_and_writes_nothing_from_any_working_directory(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = contents(small), contents(tmp_path)
    found = radlep.analyse(str(small), {"statistics": {"bin_size": 2}})
    assert found.bins == [("0", "1"), ("2", "3"), ("4", "5"), ("6", "7")]
    assert found.samples["F_V"].shape == (4, 1)
    assert len(found.table("comparisons")) and found.figure("form_factors").axes
    assert (contents(small), contents(tmp_path)) == before


def test_a_named_analysis_is_the_main_one_with_its_changes(small):
    named, changed = (
        radlep.analyse(small, analysis="equal"),
        radlep.analyse(small, {"analysis": {"sums": {"rule": "equal"}}}),
    )
    pd.testing.assert_frame_equal(named.table("form_factors"), changed.table("form_factors"))


def test_a_missing_file_is_named_unless_only_finished_ones_are_asked_for(small):
    more = {"ensemble": {"configurations": list(range(9))}}
    with pytest.raises(radlep.RadlepError, match=r"8\.h5: no such file \(1 of 9"):
        radlep.analyse(small, more)
    found = radlep.analyse(small, more | {"statistics": {"only_finished": True}})
    assert any("A partial result" in warning for warning in found.warnings)


def test_load_needs_neither_the_data_nor_the_file_of_final_numbers(analysed, tmp_path):
    """Folders of release 0.1.0 lack that file."""
    shutil.copytree(analysed.folder / "results", tmp_path / "results", ignore=shutil.ignore_patterns("final"))
    for name in ("form_factors", "branching_fractions"):
        pd.testing.assert_frame_equal(radlep.load(tmp_path).table(name), stored(analysed, name), rtol=1e-6, atol=0)


def test_mistakes_are_refused_in_words(loaded, small, tmp_path):
    for call, words in [
        (lambda: loaded.table("form_factor"), "the nearest is 'form_factors'"),
        (lambda: loaded.figure("rate"), "the nearest is 'rates'"),
        (lambda: radlep.load(small), "run the campaign to its end"),
        (lambda: radlep.analyse(tmp_path), "config.yaml: cannot be read"),
        (lambda: radlep.analyse(small, {"statistics": {"binsize": 2}}), "nearest valid one is `bin_size`"),
        (lambda: radlep.analyse(small, "equal"), "changes: expected a dict"),
        (lambda: radlep.analyse(small, analysis="other"), "no analysis 'other'"),
    ]:
        with pytest.raises(radlep.RadlepError, match=words):
            call()

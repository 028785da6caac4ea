"""A meson of one flavour, as the η_c: two equal diagrams, and no axial form factor."""

import re
from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.estimate import EXTERNAL
from radlep.config.output import FigureSettings
from radlep.physics.correlators import COMPONENTS
from radlep.physics.meson import Measured, Meson
from radlep.present.contents import table_names
from radlep.present.figures.catalogue import plots_of
from radlep.present.tables.catalogue import table
from radlep.present.tables.summary import summary
from radlep.testing.synthetic import Design, along_z, synthesize


@pytest.fixture(scope="module")
def campaign():
    """The model's quark is its antiquark too. Charge conjugation turns the sign of the axial components."""
    model = synthesize(Design(points=along_z(0.4, 1.0, 1.4), wall_points=(), variants=True))
    two, three = model.correlators.two_point["point"], model.correlators.three_point["point"]
    signs = np.where(np.array(COMPONENTS) == "V", 1, -1)[:, None]

    def doubled(values):
        return np.stack([values[..., 0, :, :], signs * values[..., 0, :, :]], axis=-3)

    three = replace(three, values=doubled(three.values), variants={"one_axis": doubled(three.variants["one_axis"])})
    two = replace(two, values=two.values[:, [0, 1, 2, 3, 4, 5, 4, 5]])
    return model, replace(model.correlators, two_point={"point": two}, three_point={"point": three})


@pytest.fixture(scope="module")
def analysis(campaign):
    model, correlators = campaign
    quark = replace(model.meson.quark, Z_V=Measured(model.truth.model.Z_V[0], 0.01 * model.truth.model.Z_V[0]))
    return analyse(correlators, Meson("η_c", quark, quark), finite_box=False, virtualities=(0.02,))


def test_F_V_is_twice_one_diagram_and_Z_V_enters_its_error_twice(campaign, analysis):
    truth, found = campaign[0].truth, analysis.results.form_factors.estimate("F_V")
    # The model's bare weak current was made with the Z_V of two flavours.
    expected = 2 * truth.value("F_V", "quark") * np.sqrt(truth.model.Z_V[0] / truth.model.Z_V[1])
    assert np.all(np.abs(found.value - expected) < 2 * found.error) and np.all(found.error < 0.1 * expected)
    assert found.error_from(*EXTERNAL) == pytest.approx(0.02 * found.value)


def test_nothing_that_vanishes_is_fitted_and_the_flavour_has_one_column(analysis):
    assert [(fits.form_factor, fits.diagram) for fits in (*analysis.fits, *analysis.virtual.fits)] == [
        ("F_V", "sum")
    ] * 2
    rows = table(analysis, "form_factors").frame
    assert list(rows.F_V_c) == list(rows.F_V) and rows.columns.is_unique
    assert not [column for column in rows if "F_A" in column]
    assert table(analysis, "spectrum").frame.quantity.is_unique


def test_it_passes_its_checks_and_has_its_summary_and_figures(analysis):
    assert {row.status for row in analysis.checks.rows} == {"pass"}
    assert "F_A" not in summary("", {"main": analysis})
    plots = {plot.name: plot for plot in plots_of(analysis, FigureSettings())}
    assert "fits_F_V_1" in plots and len(plots["form_factors"].rows) == 1
    texts = [plot.name + plot.caption + plot.csv() for plot in plots.values()]
    texts += [table(analysis, name).caption for name in table_names(main=True, decay=False, methods=False)]
    assert not [text[:150] for text in texts if re.search("F_A|both flavours|flavour's part|fit of both", text)]

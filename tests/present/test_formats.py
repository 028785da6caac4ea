"""Tables and figures as files: numbers survive, and text stays text."""

import csv
import io
import itertools
import shutil
import subprocess
from html.parser import HTMLParser

import gvar
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import rcParams
from PIL import Image

import radlep
from radlep.config.output import FigureSettings
from radlep.present.figures import drawing
from radlep.present.figures.others import Others
from radlep.present.figures.plot import Panel, Plot, Series
from radlep.present.figures.result_plots import against_x
from radlep.present.tables.documents import html_document, latex_document
from radlep.present.tables.table import Table
from radlep.present.text import latex, symbol, with_error

AWKWARD = '=D_s⁺ → ℓνγ, 50% of $HOME & {x} #1 ~^\\stop "é" <b>雪</b>\n\n[a]'
TABLE = Table(
    AWKWARD,
    [
        {"name": AWKWARD, "F": -0.1 / 3, "F_err": 0.0123, "n": 3},
        {"name": "[*", "F": np.float64(4.4e-6), "F_err": 3e-7},
        {"name": "<", "F": np.nan, "F_err": np.nan, "n": np.inf},
    ],
    {"name": "name", "F": symbol("F_A_SD", "c_1_", "<"), "n": "$n$"},
)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.71651, 0.00046, "0.71651(46)"),
        (-0.15, 0.0996, "-0.15(10)"),
        (4.4e-6, 3e-7, "4.40(30)e-6"),
        (12.3, 2.5, "12.3(2.5)"),
        (1234.0, 56.0, "1234(56)"),
        (np.nan, np.nan, "-"),
    ],
)
def test_values_are_written_as_physicists_do(value, error, text):
    assert with_error(value, error) == text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-100, 100), st.floats(1e-4, 100), st.integers(-25, 8))
def test_gvar_reads_back_a_value_with_its_error(value, error, power):
    read = gvar.gvar(with_error(value * 10.0**power, error * 10.0**power)) / 10.0**power
    assert read.mean == pytest.approx(value, abs=0.051 * error)
    assert read.sdev == pytest.approx(error, rel=0.051)


def test_csv_keeps_every_digit_and_starts_no_formula():
    first, second, third = csv.DictReader(io.StringIO(TABLE.csv()))
    assert first == {"name": "'" + AWKWARD, "F": repr(-0.1 / 3), "F_err": "0.0123", "n": "3"}
    assert (second["F"], second["n"], third["F"]) == ("4.4e-06", "", "")


def test_html_shows_markup_as_text():
    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(html_document(AWKWARD, {"table": TABLE}))
    assert "b" not in tags
    assert AWKWARD in texts


def test_latex_escapes_commands_and_spells_out_accents():
    assert latex("\\x 5% é γ 雪") == r"\textbackslash{}x 5\% \'{e} $\gamma$ (U+96EA)"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_any_character(tmp_path):
    characters = [{"text": "".join(map(chr, range(start, start + 16)))} for start in range(0, 0x2200, 16)]
    tables = {"a_table": TABLE, "characters": Table("", characters, {"text": "text"})}
    for name, table in tables.items():
        (tmp_path / f"{name}.tex").write_text(table.latex(), encoding="ascii")
    (tmp_path / "all.tex").write_text(latex_document(AWKWARD, tables), encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert run.returncode == 0, run.stdout[-2000:]


@pytest.mark.parametrize("look", [{}, {"width": 4, "font_size": 8}, {"width": 12, "font_size": 16}])
def test_no_label_is_cut_off_or_overlaps_another_panel_or_the_legend(look):
    def panel(scale, **options):
        series = [Series(f"a rather long name {i}", [0, 10], [scale, 3 * scale], style=i) for i in range(5)]
        return Panel(r"$T_\mathrm{min}/a$", symbol("F_A_SD", "s", "<"), series, **options)

    rows = [[panel(-0.00123, title="weak at origin"), panel(1e-7)], [panel(1e-6, log_y=True), panel(-1234)]]
    figure = drawing.draw(Plot("figure", "", rows), FigureSettings(**look))
    boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends)]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_a_figure_has_the_same_bytes_each_time_and_its_points_as_csv(tmp_path):
    label = symbol("F_V", "c_1_", ">")
    panels = [Panel("x", label, [Series(label, [1, 2], [0.5, 0.25], 0.1, shift=0.3)]), Panel("x", "y", [])]
    plot = Plot("figure", "A caption.", [panels])
    for folder in ("first", "second"):
        drawing.save(tmp_path / folder, plot, FigureSettings())
    for name in ("figure.pdf", "figure.png", "figure.csv"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()
    drawing.draw(plot, FigureSettings()).savefig(tmp_path / "drawn.png")
    ours, drawn = (Image.open(tmp_path / name).convert("L").reduce(10) for name in ("first/figure.png", "drawn.png"))
    assert np.corrcoef(np.ravel(ours), np.ravel(drawn))[0, 1] > 0.9  # the same picture as matplotlib's own
    rows = csv.DictReader(io.StringIO((tmp_path / "first" / "figure.csv").read_text()))
    assert [(row["x"], row["y"], row["y_err"]) for row in rows] == [("1.0", "0.5", "0.1"), ("2.0", "0.25", "0.1")]


@pytest.mark.parametrize("names", [["NA", "null"], ["1e5", "007"], ["True", "False"], ["inf", "nan"]])
def test_names_stay_text_when_a_table_is_read_back(names):
    found = Table("", {"name": names, "value": [1.5, float("nan")], "count": [1, 2]}, {}).as_read()
    assert found["name"].tolist() == names
    assert (found["value"].isna().tolist(), found["count"].tolist()) == ([False, True], [1, 2])


@pytest.mark.parametrize("lacking", [None, np.nan, 0])
def test_a_number_without_an_error_is_shown_alone(lacking):
    table = Table("", [{"F": 0.5, "F_err": 0.01}, {"F": 0.125, "F_err": lacking}], {"F": "$F$"})
    assert table.text().split() == ["F", "0.500(10)", "0.125"]


def test_a_flag_reaches_the_text_the_page_and_latex():
    rows = [{"F": 0.5, "F_err": 0.01, "status_F": status} for status in ("pinned", "poor")]
    table = Table("A caption.", rows, {"F": "$F$"})
    assert [line.split() for line in table.text().splitlines()[1:]] == [["0.500(10)"], ["0.500(10)", "F", "poor"]]
    assert table.html().count("†") == table.latex().count(r"{}^\dagger") == 1 and "†" in table.caption
    assert "†" not in Table("A caption.", rows[:1], {"F": "$F$"}).caption


def arrows(axes):
    marks = [
        (line.get_xdata()[0], line.get_marker()) for line in axes.lines if line.get_marker() in drawing.ARROWS.values()
    ]
    return sorted((x, "up" if shape.vertices[0, 1] < 0 else "down") for x, shape in marks)  # by the tail


POINTS = Series("points", range(1, 7), [-0.48, -0.06, -0.05, -0.05, -0.04, -0.04], [0.22, *[0.005] * 5])


def test_an_outlier_is_marked_at_the_frame_with_its_value_until_the_axis_shows_it():
    plot = Plot("figure", "A caption.", [[Panel("x", "y", [POINTS])]])
    (axes,) = drawing.draw(plot, FigureSettings()).axes
    assert axes.get_ylim()[0] > -0.1 and "arrow" in plot.full_caption
    assert arrows(axes) == [(1, "down")] and [text.get_text() for text in axes.texts] == ["−0.48(22)"]
    axes.set_ylim(-1, -0.042)
    assert arrows(axes) == [(5, "up"), (6, "up")] and not axes.texts


def test_a_band_is_shown_whole_however_wide_or_else_marked_where_it_leaves():
    x = np.linspace(0, 1, 51)
    band = Series("band", x, 0, 0.001 / (x + 0.01), "curve")
    panel = Panel("x", "y", [Series("points", [0.5, 1], 0, 0.001), band])
    assert panel.limits[0] < -0.1 < 0.1 < panel.limits[1]
    assert "arrow" not in Plot("figure", "", [[panel]]).full_caption
    (axes,) = drawing.draw(Plot("figure", "", [[Panel("x", "y", [band], y_limits=(-1, 0.01))]]), FigureSettings()).axes
    assert arrows(axes) == [(0, "up"), (0.08, "up")]


def test_a_point_that_is_shifted_below_zero_stays_on_the_axis():
    soft = [Series("points", [0.005, 0.5], 1, shift=shift) for shift in (-0.0135, 0.0135)]
    assert against_x("y", soft).x_limits[0] < -0.0085 and against_x("y", soft[1:]).x_limits[0] == 0


def test_a_users_points_rescale_the_axes_and_take_the_style():
    before = dict(rcParams)
    with radlep.style():
        figure = drawing.draw(Plot("figure", "", [[Panel("x", "y", [POINTS], x_limits=(0, 7))]]), FigureSettings())
        (axes,) = figure.axes
        mine, label = axes.errorbar([9], [0.3], [0.1], fmt="v"), axes.text(9, 0.3, "mine")
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert axes.get_xlim()[1] > 9 and axes.get_ylim()[1] > 0.4 and not arrows(axes)
    assert label.get_fontproperties() == axes.xaxis.label.get_fontproperties()
    assert mine[0].get_color() != axes.containers[0][0].get_color()
    assert b"/Type3" not in pdf.getvalue() and dict(rcParams) == before


def test_other_groups_points_are_read_by_column_and_meson(tmp_path):
    file = tmp_path / "$Rome$.csv"
    file.write_text(
        "\ufeff# From a paper\nmeson, x_gamma, F_V, F_V_err\nK+, 0.2, 0.1, 0.01\nK+, 0.4,,\npi+, 0.2, 0.02,\n"
    )
    others = Others([str(file)])
    (kaon,), (pion,) = others.series("F_V", "K+"), others.series("F_V", "pi+")
    assert np.ravel(kaon.arrays()).tolist() == [0.2, 0.1, 0.01] and np.ravel(pion.arrays()).tolist() == [0.2, 0.02, 0]
    assert kaon.label == r"\$Rome\$" and not list(others.series("F_A_SD", "K+"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot be read"),
        (b"", "not a CSV file"),
        (b"\xff\xfe\x00", "not a CSV file"),
        (b"x,F_V\n0.1,0.2\n", "no column x_gamma"),
        (b"x_gamma,F_A\n0.1,0.2\n", "no form factor"),
        (b"x_gamma,F_V\n0.1,0.2,0.01\n", "more cells than headings"),
        (b"x_gamma,F_V\n0.1,0.20(1)\n", r"'0.20\(1\)' in the column F_V"),
        (b"x_gamma,F_V,F_V_err\n0.1,0.2,-0.01\n", "'-0.01' in the column F_V_err"),
    ],
)
def test_a_bad_file_of_other_points_is_refused_by_name(tmp_path, content, words):
    if content is not None:
        (tmp_path / "other.csv").write_bytes(content)
    with pytest.raises(radlep.RadlepError, match=f"figures.compare: .*other.csv .*{words}"):
        Others([str(tmp_path / "other.csv")])

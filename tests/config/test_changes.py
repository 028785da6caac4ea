"""`changes` take what a Python user has at hand, and are blamed for their own mistakes."""

from decimal import Decimal
from fractions import Fraction
from functools import reduce
from pathlib import Path

import gvar
import numpy as np
import pandas as pd
import pytest
import yaml
from campaigns import TINY

import radlep
from radlep.config.campaign import load_campaign
from radlep.config.changes import with_changes
from radlep.config.reading import merged


@pytest.fixture
def config(tmp_path):
    (tmp_path / "config").mkdir()
    (path := tmp_path / "config" / "config.yaml").write_text(yaml.safe_dump(TINY))
    return path


def nested(key, value):
    return reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value)


@pytest.mark.parametrize(
    ("key", "given", "plain"),
    [
        ("analysis.virtualities", np.linspace(0, 0.5, 3), [0, 0.25, 0.5]),
        ("analysis.virtualities", np.array([0.1, 0.2], np.float32), [0.1, 0.2]),
        ("analysis.virtualities", pd.Series([0.1, 0.2], index=[7, 3]), [0.1, 0.2]),
        ("analysis.virtualities", (Fraction(1, 4), Decimal("0.5")), [0.25, 0.5]),
        ("analysis.virtualities", np.array(0.1), [0.1]),
        ("analysis.virtualities", (n / 4 for n in (1, 2)), [0.25, 0.5]),
        ("analysis.finite_box", np.False_, False),
        ("analysis.sums.rule", np.str_("equal"), "equal"),
        ("analysis.fits.margin", np.int64(3), 3),
        ("ensemble.configurations", range(2, 10, 2), [2, 4, 6, 8]),
        ("ensemble.configurations", pd.Index([1, 5, 9]), [1, 5, 9]),
        ("ensemble.configurations", {1, 5, 9}, [1, 5, 9]),
        ("ensemble.correlators", Path("data/{number}.h5"), "data/{number}.h5"),
        ("ensemble.inverse_spacing", gvar.gvar(1.785, 0.005), "1.785(5)"),
        ("ensemble.inverse_spacing", Fraction(7, 4), 1.75),
        ("measure.photon_momenta", np.array([[0, 0, 1], [0, 1, 0]]), [[0, 0, 1], [0, 1, 0]]),
        ("figures", pd.Series({"width": 5.0, "font_size": 8.0}), {"width": 5, "font_size": 8}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_python_value_means_what_its_plain_form_means(config, key, given, plain):
    found = with_changes(lambda changes: load_campaign(config, changes=changes), nested(key, given))
    assert found.model_dump() == load_campaign(config, changes=nested(key, plain)).model_dump()


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("analysis.virtualities", np.array([0.1, np.nan]), r"virtualities\[1\]: .*finite"),
        ("analysis.virtualities", np.zeros((2, 2)), r"virtualities\[0\]"),
        ("analysis.virtualities", [gvar.gvar(0.1, 0.01)], "without an error"),
        ("analysis.virtualities", [1j], "valid number"),
        ("analysis.virtualities", range(10**12), "far longer"),
        ("analysis.virtualities", reduce(lambda inner, _: [inner], range(5000), []), "far deeper"),
        ("ensemble.inverse_spacing", gvar.gvar(np.nan, 1), "finite"),
        ("meson.mass", 10**5000, "far larger"),
        ("meson.mass", object(), "expected a number"),
        ("title", "a\0", "NUL"),
        ("statistics.binsize", 2, "`bin_size`"),
        ("statistics.drop", np.array([1]), "2 configurations make 2 bins"),
        ("flavours.l.charge", Fraction(1, 3), "its charge comes out"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_mistake_in_the_changes_is_blamed_on_them(config, key, given, message):
    with pytest.raises(radlep.RadlepError, match=f"^changes: .*{message}") as refusal:
        radlep.analyse(config.parents[1], nested(key, given))
    assert "config.yaml" not in str(refusal.value)


def test_a_mistake_in_the_file_is_still_blamed_on_the_file(config):
    config.write_text(yaml.safe_dump(merged(TINY, {"statistics": {"bin_size": 0}})))
    with pytest.raises(radlep.RadlepError, match=r"config\.yaml: line \d+: statistics.*\nchanges: figures\.dpi"):
        radlep.analyse(config.parents[1], {"figures": {"dpi": 1}, "statistics": {"drop": []}})

"""What the shipped templates give. A change that is meant to move it renews tests/reference/shipped-*.csv."""

from pathlib import Path

import pandas as pd
import pytest


def assert_as_recorded(results, template):
    """Values and errors, to a hundredth of the error."""
    recorded = pd.read_csv(Path(__file__).parent / "reference" / f"shipped-{template}.csv")
    tables = {name: results.table(name) for name in set(recorded.table)}
    for each in recorded.itertuples():
        found = tables[each.table].loc[each.row, [each.column, f"{each.column}_err"]].tolist()
        assert found == pytest.approx([each.value, each.error], abs=0.01 * each.error), each

"""Files that a released version wrote still open, and mean what they meant. Each folder is named for its commit."""

from pathlib import Path

import numpy as np
import pytest

import sbml_bme as bme

FILES = [path for path in sorted(Path(__file__).parent.glob("released/*/*")) if path.suffix != ".csv"]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_file_gives_the_released_answer(path):
    expected = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True, deletechars="")
    result = bme.master_equation(bme.read_sbml(path), expected["time"])
    for column in expected.dtype.names[1:]:
        name, kind = column.rsplit("-", 1)
        assert getattr(result, kind)[name] == pytest.approx(expected[column], rel=1e-5, abs=1e-4)

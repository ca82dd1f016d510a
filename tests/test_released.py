"""Files that a released version wrote still open, and mean what they meant. Each folder is named for its commit."""

import zipfile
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


@pytest.mark.parametrize("path", [path for path in FILES if path.suffix == ".omex"], ids=lambda path: path.parent.name)
def test_a_released_archive_opens_as_the_source_in_it(path):
    with zipfile.ZipFile(path) as archive:
        assert bme.read_sbml(path) == bme.read_sbml(archive.read("source.xml").decode())


@pytest.mark.parametrize(
    ("name", "values", "mean"),
    [
        ("yields.xml", {"b": 3}, 2.36),
        ("archive.omex", {"b": 2, "k_scale": 0.04}, 2.0),
        ("steady_start.xml", {"k": 5}, 10),
    ],
)
def test_the_parameters_of_a_released_file_stay_live(name, values, mean):
    network = bme.read_sbml(Path(__file__).parent / "released" / "3aeab51" / name).with_parameters(values)
    assert bme.build(network, 2).solve([60]).mean["X"][0] == pytest.approx(mean, rel=1e-5)

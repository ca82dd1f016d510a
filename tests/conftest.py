import pytest
from sbml_text import CASES

from sbml_bme.runtime.budget import Budget


def pytest_collection_modifyitems(items):
    """Other tools' files and general laws may warn on reading, in whichever test takes the cases in turn."""
    foreign = {path.stem for kind in ("file", "law") for path in CASES.glob(f"{kind}_*.csv")}
    for item in items:
        if hasattr(item, "callspec") and not foreign.isdisjoint(item.callspec.id.split("-")):
            item.add_marker(pytest.mark.filterwarnings("ignore::sbml_bme.ModelWarning"))


@pytest.fixture
def no_clock(monkeypatch):
    """Budgets then go by counted work alone, which a busy machine does not change."""
    monkeypatch.setattr(Budget, "fraction_spent", 0.0)

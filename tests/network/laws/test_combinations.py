"""Laws that count combinations, as X*(X - 1) does, where that 1 is not one molecule."""

import numpy as np
import pytest
from sbml_text import sbml
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sbml_bme as bme

pytestmark = pytest.mark.filterwarnings("ignore::sbml_bme.ModelWarning")

LAWS = {
    "pairs": (2, "k*X*(X - 1)/2", lambda x, d: x * (x - 1) / 2, lambda x, d: 0),
    "expanded": (2, "k*X^2/2 - k*X/2", lambda x, d: x * (x - 1) / 2, lambda x, d: 0),
    "triples": (3, "k*X*(X - 1)*(X - 2)/6", lambda x, d: x * (x - 1) * (x - 2) / 6, lambda x, d: 0),
    "saturated": (2, "k*(X - 1)*X/(2 + X)", lambda x, d: x * (x - 1) / (2 + x), lambda x, d: 0),
    "reversible": (2, "k*(X*X - X)/2 - 0.3*D", lambda x, d: x * (x - 1) / 2, lambda x, d: 0.3 * d),
}


def joining(name, start, **options):
    size, law, *_ = LAWS[name]
    return sbml([(f"{size} X -> D", law)], {"X": start, "D": 2}, {"k": 1}, **options)


@pytest.mark.parametrize("start", [0.5, 1.5, 6])
@pytest.mark.parametrize("name", LAWS)
def test_many_molecules_follow_the_files_equations_on_either_side_of_one_unit(name, start):
    size, _, forward, backward = LAWS[name]
    truth = solve_ivp(lambda t, y: np.array([-size, 1]) * (forward(*y) - backward(*y)), (0, 1), [start, 2], rtol=1e-9)
    result = bme.build(bme.read_sbml(joining(name, start), 1e9), 1, "cumulant").solve([1])
    assert [result.mean[x][0] / 1e9 for x in "XD"] == pytest.approx(truth.y[:, -1], rel=1e-4)


@pytest.mark.parametrize("start", [0.25, 5.25])
@pytest.mark.parametrize(
    ("name", "readings"), [("pairs", None), ("expanded", None), ("triples", None), ("saturated", {"J1": "signed"})]
)
def test_the_count_is_one_rate_and_has_the_noise_of_one_reaction(name, readings, start):
    (size, _, forward, _), scale = LAWS[name], 4
    total = round(start * scale) + size * 2 * scale
    joined = np.arange(total // size + 1)
    free = total - size * joined
    net = scale * forward(free / scale, joined / scale)
    generator = np.diag(np.maximum(net, 0)[:-1], -1) + np.diag(np.maximum(-net, 0)[1:], 1)
    chances = expm(generator - np.diag(generator.sum(axis=0)))[:, 2 * scale]
    result = bme.master_equation(bme.read_sbml(joining(name, start), scale, readings=readings), [1])
    assert result.mean["X"] == pytest.approx([chances @ free], rel=1e-4)
    assert result.variance["X"] == pytest.approx([chances @ (free - chances @ free) ** 2], rel=1e-3)


@pytest.mark.parametrize("name", LAWS)
def test_the_warning_says_what_the_one_comes_to_and_the_network_survives_export(name):
    with pytest.warns(bme.ModelWarning, match=r"'J1' counts combinations of 'X'.* is 10 molecules.*per_unit=1 if"):
        network = bme.read_sbml(joining(name, 6), 10)
    again = bme.read_sbml(bme.to_sbml(network))
    assert bme.master_equation(again, [1]).sd["X"] == pytest.approx(bme.master_equation(network, [1]).sd["X"])


def test_a_general_law_that_is_split_offers_the_net_rate():
    with pytest.warns(bme.ModelWarning, match=r"which adds noise.*readings=\{'J1': 'signed'\}"):
        bme.read_sbml(joining("saturated", 6), 10)


def test_the_user_may_confirm_the_reading_or_split_the_law():
    confirmed = bme.read_sbml(joining("pairs", 6), 10, readings={"J1": "signed"})
    assert not any(note.startswith("Warning") for note in confirmed.notes)
    split = bme.read_sbml(joining("pairs", 6), 10, readings={"J1": "split"})
    assert bme.master_equation(split, [9]).sd["X"] > 2 * bme.master_equation(confirmed, [9]).sd["X"]


@pytest.mark.parametrize("volume", [1e-6, 0.3, 10])
def test_concentrations_count_molecules_at_the_scale_that_the_warning_names(volume):
    law = "cell*(3*X*(X - 1) - 5*D)"
    text = sbml([("2 X <-> D", law)], {"X": 30, "D": 0}, volume=volume, concentrations=True)
    with pytest.warns(bme.ModelWarning, match="Use molecules_per_unit=") as caught:
        bme.read_sbml(text, 1000 / volume)
    named = next(str(w.message) for w in caught if "combinations" in str(w.message)).split("per_unit=")[1].split()[0]
    network = bme.read_sbml(text, float(named))
    assert network.initial_counts == {"X": 30, "D": 0}
    assert [path.rate for group in network.groups for path in group.paths] in (
        pytest.approx([6, 5]),
        pytest.approx([5, 6]),
    )


def test_a_capacity_of_one_unit_is_no_count_of_pairs():
    network = bme.read_sbml(sbml([("X -> 2 X", "X*(1 - X)")], {"X": 0.1}), 10)
    assert [reaction.id for reaction in network.reactions] == ["J1"]

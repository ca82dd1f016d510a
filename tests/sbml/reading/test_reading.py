"""What an SBML model means."""

import libsbml
import numpy as np
import pytest
from sbml_text import CASES, document, sbml
from truth import NAMES, network_of, random_paths, side

import sbml_bme as bme

AVOGADRO = 6.02214076e23


def rates(source, **options):
    network = bme.read_sbml(source, **options)
    return {path.reaction: pytest.approx(path.rate) for group in network.groups for path in group.paths}


@pytest.mark.parametrize("case", sorted(CASES.glob("*.txt")), ids=lambda path: path.stem)
def test_refusals_name_the_element(case):
    with pytest.raises(bme.ModelError, match=case.read_text().strip()):
        bme.read_sbml(case.with_suffix(".xml"))


@pytest.mark.parametrize("case", sorted(CASES.glob("*.warn")), ids=lambda path: path.stem)
def test_a_doubtful_reading_warns(case):
    with pytest.warns(bme.ModelWarning) as caught:
        bme.read_sbml(case.with_suffix(".xml"))
    assert any(case.read_text().strip() in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("law", "rate"), [("3*A^2", 6), ("3*A*A", 6), ("3*A*(A-1)", 6), ("3*A*(A-1)/2", 3), ("1.5*(A^2 - A)", 3)]
)
def test_a_dimerisation_is_corrected_once(law, rate):
    assert rates(sbml([("2 A -> B", law)], {"A": 5, "B": 0})) == {"J1": rate}


def test_combinations_of_concentrations_count_molecules_in_volume_one_alone():
    text = sbml([("2 A -> A", "cell*3*A*(A-1)")], {"A": 4}, concentrations=True)
    assert rates(text) == {"J1": 6}
    with pytest.warns(bme.ModelWarning, match="that 1 is 2 molecules"):
        bme.read_sbml(text, parameters={"cell": 2})
    with pytest.raises(bme.ModelError, match="has to stay 1"):
        bme.read_sbml(text).with_parameters({"cell": 2})


def test_a_reversible_law_is_split_before_like_terms_merge():
    assert rates(sbml([("A -> 2 A", "2*A - 0.1*A^2")], {"A": 5})) == {"J1": 2, "J1_reverse": 0.2}


def test_a_law_of_what_is_left_is_one_propensity():
    network = bme.read_sbml(sbml([("-> P", "0.001*(100-2*P)*(99-2*P)/2")], {"P": 0}))
    explicit = bme.Network.from_reactions([("2 M -> P", 0.001)], {"M": 100})
    assert bme.solve(network, [0, 20]).sd["P"] == pytest.approx(bme.solve(explicit, [0, 20]).sd["P"], rel=1e-2)


@pytest.mark.parametrize(
    ("options", "amount", "count"),
    [
        ({"unit": ("item", 0)}, 7, 7),
        ({"unit": ("mole", -21)}, 1, 602),
        ({"unit": None}, 7, 7),
        ({"unit": None, "level": (2, 4)}, 0.5, AVOGADRO / 2),
    ],
)
def test_units_set_the_counts(options, amount, count):
    assert bme.read_sbml(sbml([("A ->", "A")], {"A": amount}, **options)).initial_counts == {"A": count}


def test_scaling_to_a_largest_count_scales_the_rates_too():
    text = sbml([("A + B ->", "2*A*B"), ("-> A", "3")], {"A": 0.5, "B": 0.25}, unit=None)
    assert bme.read_sbml(text, largest_count=200).initial_counts == {"A": 200, "B": 100}
    assert rates(text, largest_count=200) == {"J1": 2 / 400, "J2": 1200}


def test_rounding_warns_and_a_poisson_start_does_not_round():
    text = sbml([("A ->", "A")], {"A": 2.4})
    with pytest.warns(bme.ModelWarning, match="from 2.4 to 2"):
        bme.read_sbml(text)
    assert bme.solve(bme.read_sbml(text, poisson_start=True), [0]).variance["A"] == pytest.approx([2.4])


def test_overrides_reach_everything_and_what_is_computed_follows():
    text = sbml(
        [("A + B ->", "cell*k*A*B", {"k": 1}), ("A ->", "cell*twice*A")],
        {"A": 5, "B": 1},
        {"k": 9, "twice": 0},
        concentrations=True,
        initially={"twice": "2*k", "B": "3*A"},
    )
    values = {"J1.k": 8, "k": 2, "cell": 4}
    assert rates(text, parameters=values) == {"J1": 2, "J2": 4}
    assert bme.read_sbml(text, parameters=values).initial_counts == {"A": 20, "B": 60}
    assert bme.read_sbml(text).with_parameters(values) == bme.read_sbml(text, parameters=values)
    assert bme.read_sbml(text, parameters={"A": 2}).initial_counts == {"A": 2, "B": 6}
    with pytest.raises(bme.ModelError, match="nearest is 'twice'"):
        bme.read_sbml(text, parameters={"twcie": 1})


def test_totals_and_fixed_species_are_reported():
    text = sbml(
        [("A + F -> B", "A*F")], {"A": 6, "B": 0, "F": 2}, {"total": 0}, boundary="F", rules={"total": "A + 2*B"}
    )
    result, p = bme.solve(bme.read_sbml(text), [0, 1]), 1 - np.exp(-2)
    assert (result.mean["total"][-1], result.variance["total"][-1]) == pytest.approx(
        (6 + 6 * p, 6 * p * (1 - p)), rel=1e-5
    )
    assert (result.mean["F"][-1], result.sd["F"][-1]) == (2, 0)


def test_a_conversion_factor_multiplies_the_change():
    doc = document([("A -> B", "A")], {"A": 3, "B": 0}, {"two": 2})
    doc.getModel().getSpecies("B").setConversionFactor("two")
    with pytest.warns(bme.ModelWarning, match="conversion factors differ"):
        assert bme.read_sbml(doc).groups[0].paths[0].products == {"B": 2}


def test_a_stoichiometry_from_a_formula_cannot_change_behind_the_networks_back():
    doc = document([("A -> B", "A")], {"A": 3, "B": 0}, {"n": 2}, initially={"yield": "n + 1"})
    doc.getModel().getReaction(0).getProduct(0).setId("yield")
    assert bme.read_sbml(doc, parameters={"n": 4}).groups[0].paths[0].products == {"B": 5}
    with pytest.raises(bme.ModelError, match="has to stay 3"):
        bme.read_sbml(doc).with_parameters({"n": 4})


def test_every_obstacle_is_listed():
    reactions = [
        ("A -> B", "A/(1 + A)"),
        ("B -> A", "delay(B, 1)"),
        ("0.5 A -> B", "A"),
    ]
    options = {"events": [("B > time", {"A": "1"})], "rate_rules": {"k": "A"}}
    with pytest.raises(bme.ModelError) as refusal:
        bme.read_sbml(sbml(reactions, {"A": 1, "B": 1}, {"k": 1}, **options))
    assert len(refusal.value.obstacles) == 4
    for name in ("J2", "J3", "E1", "k"):
        assert f"'{name}'" in str(refusal.value)


def test_awkward_ids_are_just_ids():
    text = (
        sbml([("lambda -> t", "mean_t*lambda")], {"lambda": 4, "t": 0}, {"mean_t": 1})
        .replace("<ci> mean_t", "<ci> time")
        .replace('id="mean_t"', 'id="time"')
    )
    assert bme.solve(bme.read_sbml(text), [0, 1]).mean["lambda"][-1] == pytest.approx(4 / np.e)


def test_stated_branching_ratios_are_checked():
    text = bme.to_sbml(bme.Network.from_reactions([("A", 1, {"B": 0.25, "C": 0.75})], {"A": 1}))
    with pytest.raises(bme.ModelError, match=r"add up to 0\.95"):
        bme.read_sbml(text.replace('branchingRatio="0.25"', 'branchingRatio="0.2"'))


def spelled(paths, counts, random):
    """One of the many SBML models that mean these paths."""
    level = [(1, 2), (2, 1), (2, 4), (3, 1), (3, 2)][random.integers(5)]
    concentrations, volume = level[0] == 1 or random.random() < 0.5, random.choice([0.5, 1, 4]).item()
    unit, scale = [(("item", 0), 1), (("mole", -21), AVOGADRO * 1e-21)][random.integers(2)]
    size = scale * (volume if concentrations else 1)  # molecules per unit of what a species' id means
    parameters, functions, rules, reactions = {}, {}, {}, []

    def law(n, rate):
        factors = [name for name, k in zip(NAMES, n, strict=False) for _ in range(k)]
        constant, name = rate * size ** sum(n) / scale / np.prod([(1, 1, 2, 6)[k] for k in n]), f"k{len(parameters)}"
        parameters[name] = float(constant)
        if random.random() < 0.3:
            parameters[f"half_{name}"], rules[name] = float(constant / 2), f"2*half_{name}"
        if size == 1 and random.random() < 0.5:
            factors = [f"({x} - {factors[:j].count(x)})" for j, x in enumerate(factors)]
        elif random.random() < 0.5:
            factors = [f"{x}^{factors.count(x)}" for x in dict.fromkeys(factors)]
        formula = "*".join(random.permutation([name, *factors]))
        if level[0] > 1 and random.random() < 0.4:
            arguments = ", ".join([name, *NAMES[: len(n)]])
            functions[f"f_{name}"], formula = f"lambda({arguments}, {formula})", f"f_{name}({arguments})"
        return formula

    left = [paths[k] for k in random.permutation(len(paths))]
    while left:
        n, m, rate = left.pop()
        back = next((path for path in left if path[:2] == (m, n)), None)
        if back and random.random() < 0.7:
            left.remove(back)
            forward, backward = law(n, rate), law(m, back[2])
            reactions.append(
                (
                    f"{side(n)} <-> {side(m)}",
                    random.choice([f"{forward} - {backward}", f"-({backward}) + {forward}"]).item(),
                )
            )
        else:
            reactions.append((f"{side(n)} -> {side(m)}", law(n, rate)))
    species = {name: count / (scale if level[0] == 1 else size) for name, count in zip(NAMES, counts, strict=False)}
    options = {"level": level, "volume": volume, "concentrations": concentrations and level[0] > 1, "unit": unit}
    return libsbml.writeSBMLToString(
        document(reactions, species, parameters, functions=functions, rules=rules, **options)
    )


@pytest.mark.parametrize("seed", range(20))
def test_every_spelling_reads_as_the_same_network(seed):
    paths, counts = random_paths(seed)
    n, m, _ = paths[0]
    paths += [] if any(path[:2] == (m, n) for path in paths) else [(m, n, 0.7)]
    random, network = np.random.default_rng(seed), network_of(paths, counts)
    for _ in range(10):
        assert bme.read_sbml(spelled(paths, counts, random)) == network
    assert network != network.with_parameters({"k0": 9})

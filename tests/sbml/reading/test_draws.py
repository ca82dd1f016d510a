"""Draws as other tools and the drafts of distrib write them, and packages that are only declared."""

import pytest
from sbml_text import sbml
from scipy import stats

import sbml_bme as bme

pytestmark = pytest.mark.filterwarnings("ignore")
INPUTS = """<d:listOfDistribInputs><d:distribInput d:id="s" d:index="1"/><d:distribInput d:id="m" d:index="0"/>
</d:listOfDistribInputs>"""
UNCERTML = '<UncertML xmlns="http://www.uncertml.org/3.0"><{0}Distribution>{1}</{0}Distribution></UncertML>'


def model(declared="", initially=None):
    text = sbml(
        [("-> X", "k"), ("X ->", "X")], {"X": 0}, {"k": 1}, functions={"f": "lambda(m, s, m)"}, initially=initially
    )
    return text.replace("<sbml ", f"<sbml {declared} ")


def with_draft(draw, version=1):
    declared = f'xmlns:d="http://www.sbml.org/sbml/level3/version{version}/distrib/version1" d:required="true"'
    element = f"<d:drawFromDistribution>{INPUTS}{draw}</d:drawFromDistribution></functionDefinition>"
    return model(declared, {"k": "f(20, 2)"}).replace("</functionDefinition>", element)


def assert_rate_is(network, law):
    result = bme.build(network, 2).steady_state()
    assert (result.mean["X"], result.extrinsic["X"]) == pytest.approx((law.mean(), law.var()), rel=1e-4)


@pytest.mark.parametrize(
    ("draw", "version", "law"),
    [
        (
            UNCERTML.format("Normal", '<mean><var varId="m"/></mean><stddev><var varId="s"/></stddev>'),
            1,
            stats.norm(20, 2),
        ),
        (
            UNCERTML.format("Normal", '<mean><var varId="m"/></mean><variance><rVal>9</rVal></variance>'),
            1,
            stats.norm(20, 3),
        ),
        (
            UNCERTML.format("Uniform", '<maximum><var varId="m"/></maximum><minimum>5</minimum>'),
            1,
            stats.uniform(5, 15),
        ),
        ('<d:exponentialDistribution><d:rate d:value="0.5"/></d:exponentialDistribution>', 2, stats.expon(scale=2)),
        (
            '<d:normalDistribution><d:truncationLowerBound d:value="19" d:inclusive="true"/><d:mean d:var="m"/>'
            '<d:stddev d:var="s"/></d:normalDistribution>',
            2,
            stats.truncnorm(-0.5, 40, 20, 2),
        ),
    ],
    ids=["sd", "variance", "uniform", "later draft", "truncated"],
)
def test_a_draft_of_distrib_is_read(draw, version, law):
    network = bme.read_sbml(with_draft(draw, version))
    assert_rate_is(network, law)
    assert bme.read_sbml(bme.to_sbml(network)) == network


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (UNCERTML.format("Weibull", "<scale>1</scale>"), "'f'.*Weibull"),
        (
            UNCERTML.format("Uniform", "<minimum>1</minimum><maximum>4</maximum><numberOfClasses>3</numberOfClasses>"),
            "classes",
        ),
        (UNCERTML.format("Poisson", "<rate>1,5</rate>"), "not a number"),
    ],
    ids=["distribution", "parameter", "number"],
)
def test_what_a_draft_says_is_never_passed_over(draw, words):
    with pytest.raises(bme.ModelError, match=words):
        bme.read_sbml(with_draft(draw))


@pytest.mark.parametrize(
    "stated",
    [
        f"<d:uncertainty>{UNCERTML.format('Poisson', '<rate>1</rate>')}</d:uncertainty>",
        '<d:listOfUncertainties><d:uncertainty><d:uncertParameter d:type="standardDeviation" d:value="0.2"/>'
        "</d:uncertainty></d:listOfUncertainties>",
    ],
    ids=["draft", "released"],
)
def test_an_uncertainty_is_noted(stated):
    text = model('xmlns:d="http://www.sbml.org/sbml/level3/version1/distrib/version1" d:required="true"')
    network = bme.read_sbml(
        text.replace('value="1" constant="false"/>', f'value="1" constant="false">{stated}</parameter>')
    )
    assert any("uncertainty stated for 'k'" in note for note in network.notes)
    assert network == bme.read_sbml(text)


@pytest.mark.extras
@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("UNIFORM(1, 3)", stats.uniform(1, 2)),
        ("NORMAL(30, 2)", stats.norm(30, 2)),
        ("GAMMA(2, 3)", stats.gamma(2, scale=3)),
        ("POISSON(4)", stats.poisson(4)),
    ],
)
def test_the_draws_that_copasi_exports(formula, law):
    import basico

    basico.new_model(name="drawn", quantity_unit="#")
    basico.add_parameter("rate", initial_expression=formula)
    basico.add_reaction("make", "-> X")
    basico.set_reaction_mapping("make", {"v": "rate"})
    basico.add_reaction("lose", "X ->")
    basico.set_reaction_parameters("(lose).k1", value=1)
    assert_rate_is(bme.read_sbml(basico.save_model_to_string(type="sbml", sbml_level=3, sbml_version=1)), law)


@pytest.mark.parametrize("package", ["arrays", "dyn", "qual", "spatial", "multi"])
def test_a_package_is_refused_only_if_it_is_used(package):
    text = model(f'xmlns:p="http://www.sbml.org/sbml/level3/version1/{package}/version1" p:required="true"')
    assert bme.read_sbml(text) == bme.read_sbml(model())
    with pytest.raises(bme.ModelError, match=f"{package}|package"):
        bme.read_sbml(text.replace("</model>", "<p:listOfThings/></model>"))


@pytest.mark.parametrize("family", [stats.norm, stats.uniform, stats.expon, stats.gamma, stats.poisson])
def test_a_distribution_without_its_parameters_is_refused(family):
    with pytest.raises(bme.ModelError, match="with its parameters"):
        bme.read_sbml(model(), variation={"k": family})


@pytest.mark.parametrize("law", [stats.poisson(3, loc=10), stats.binom(n=9, p=0.5), stats.truncnorm(12, 14, 1, 2)])
def test_a_spread_keeps_its_moments_in_an_export(law):
    assert_rate_is(bme.read_sbml(bme.to_sbml(bme.read_sbml(model(), variation={"k": law}))), law)

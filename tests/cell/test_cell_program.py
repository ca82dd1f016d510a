"""The compiled laws of one cell have the values of their formulas."""

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.cell.program import program_of
from sbml_bme.formulas.expression import evaluate_all
from sbml_bme.moments.tape_kernels import run


@pytest.mark.parametrize(("s", "p"), [(0, 0), (1, 4), (30, 2)])
def test_each_law_reads_its_own_species(s, p):
    reactions = [("S -> P", "V*S/(K + S)"), ("0 -> S", "V/(1 + P^2)")]
    network = bme.Network.from_reactions(reactions, {"S": 1, "P": 1}, {"V": 3, "K": 5})
    program, formulas = program_of(network)
    rates, z = np.array(evaluate_all(formulas, network.values), dtype=float), np.zeros(program.length)
    z[:3] = 1, s, p
    run(*program[:5], rates, z)
    laws = z[program.laws[:, 2]]
    constants = [network.constants(reaction)[0] for reaction in network.reactions]
    assert np.multiply(constants, laws) == pytest.approx([3 * s / (5 + s), 3 / (1 + p**2)])

"""Write the example models. Run it after changing one here; a test checks that the files match."""

from dataclasses import replace
from pathlib import Path

import sbml_bme as bme
from sbml_bme.formulas.expression import TIME, ZERO, apply, symbol
from sbml_bme.network.timing.events import Dose, Event

SINGLE, PAIR = "k_single", "k_pair/S"
TEN_SPECIES = [
    *((f"source_X{i}: 0 -> X{i}", "S/3") for i in (1, 2, 3)),
    *((f"decay_X{i}: X{i} -> 0", SINGLE) for i in (1, 2, 3, 4, 5, 8, 9, 10)),
    ("decay_X6: X6", SINGLE, {"0": 0.999, "2 X1 + X4": 0.00025, "X4 + X7": 0.00025, "X1 + X5": 0.0005}),
    ("decay_X7: X7", SINGLE, {"0": 0.999, "2 X1": 0.001}),
    ("X1_X4: X1 + X4", PAIR, {"X5": 0.25, "X3 + X7": 0.5, "2 X1 + X3": 0.25}),
    ("X5_X6: X5 + X6", PAIR, {"5 X1 + 2 X3": 0.25, "X5 + X6": 0.25, "X9": 0.5}),
    ("reconstructed_1: 2 X1 -> X7", PAIR),
    ("reconstructed_2: X1 + X3 -> X4", PAIR),
    ("reconstructed_3: X1 + X5 -> X6", PAIR),
    ("reconstructed_4: X2 + X3 -> X8", PAIR),
    ("reconstructed_5: X1 + X8 -> X10", PAIR),
    ("reconstructed_6: X2 + X4 -> X10", PAIR),
]

# id: description, reactions, initial counts, parameters
MODELS = {
    "ten_species": (
        "The network of Barzel and Biham (arXiv:1011.0012) at system size S. The paper's figure of it is lost: "
        "2 X1 -> X7, X1 + X3 -> X4, X1 + X5 -> X6, X2 + X3 -> X8, X1 + X8 -> X10 and X2 + X4 -> X10 are our "
        "reconstruction.",
        TEN_SPECIES,
        {f"X{i}": 0 for i in range(1, 11)},
        {"S": 1, "k_single": 0.3, "k_pair": 1},
    ),
    "birth_death": (
        "Constant production and first-order decay. The count is Poisson at all times.",
        [("birth: 0 -> X", "k_birth"), ("death: X -> 0", "k_death")],
        {"X": 0},
        {"k_birth": 10, "k_death": 0.5},
    ),
    "hydrogen_on_grain": (
        "Hydrogen atoms land on a dust grain, and leave it alone or as a molecule. With under one atom on the grain, "
        "the rate equations overstate how fast molecules form.",
        [
            ("adsorption: 0 -> H", "flux"),
            ("desorption: H -> 0", "k_desorb"),
            ("formation: 2 H -> H2", "2*k_sweep"),
            ("release: H2 -> 0", "k_release"),
        ],
        {"H": 0, "H2": 0},
        {"flux": 0.5, "k_desorb": 1, "k_sweep": 2, "k_release": 0.2},
    ),
    "gene_expression": (
        "Two-stage gene expression. Each mRNA makes a burst of proteins, so their Fano factor is well above 1.",
        [
            ("transcription: 0 -> mRNA", "k_transcribe"),
            ("translation: mRNA -> mRNA + Protein", "k_translate"),
            ("mRNA_decay: mRNA -> 0", "d_mRNA"),
            ("protein_decay: Protein -> 0", "d_protein"),
        ],
        {"mRNA": 0, "Protein": 0},
        {"k_transcribe": 2, "k_translate": 5, "d_mRNA": 1, "d_protein": 0.1},
    ),
    "two_state_gene": (
        "A gene that switches on and off at random, and makes RNA while it is on: the telegraph model of bursts.",
        [
            ("activation: Off -> On", "k_on"),
            ("inactivation: On -> Off", "k_off"),
            ("transcription: On -> On + RNA", "k_make"),
            ("decay: RNA -> 0", "k_decay"),
        ],
        {"Off": 1, "On": 0, "RNA": 0},
        {"k_on": 0.3, "k_off": 0.6, "k_make": 25, "k_decay": 0.5},
    ),
    "enzyme_kinetics": (
        "An enzyme turns substrate into product through a complex: Michaelis-Menten kinetics in elementary steps.",
        [("binding: E + S -> ES", "k_on"), ("unbinding: ES -> E + S", "k_off"), ("catalysis: ES -> E + P", "k_cat")],
        {"E": 10, "S": 50, "ES": 0, "P": 0},
        {"k_on": 0.02, "k_off": 1, "k_cat": 0.5},
    ),
    "trimolecular": (
        "Two molecules of A and one of B combine in a single step, in an open system.",
        [
            ("supply_A: 0 -> A", "supply"),
            ("supply_B: 0 -> B", "supply/2"),
            ("combination: 2 A + B -> C", "k"),
            *((f"loss_{name}: {name} -> 0", "loss") for name in "ABC"),
        ],
        {"A": 0, "B": 0, "C": 0},
        {"supply": 1, "k": 0.2, "loss": 1},
    ),
    "self_regulating_gene": (
        "A gene that its own protein switches off. Binding is slow, so the protein count has two modes.",
        [
            ("expression: Gene -> Gene + Protein", "k_on_state"),
            ("leak: Bound -> Bound + Protein", "k_off_state"),
            ("repression: Gene + Protein -> Bound", "k_bind"),
            ("release: Bound -> Gene + Protein", "k_release"),
            ("decay: Protein -> 0", "k_decay"),
        ],
        {"Gene": 1, "Bound": 0, "Protein": 0},
        {"k_on_state": 40, "k_off_state": 4, "k_bind": 0.003, "k_release": 0.1, "k_decay": 1},
    ),
    "hill_gene": (
        "A gene that its own protein represses through a Hill law. The feedback narrows the protein's distribution.",
        [
            ("transcription: 0 -> mRNA", "v_max/(1 + (Protein/K)^n)"),
            ("translation: mRNA -> mRNA + Protein", "k_translate"),
            ("mRNA_decay: mRNA -> 0", "d_mRNA"),
            ("protein_decay: Protein -> 0", "d_protein"),
        ],
        {"mRNA": 0, "Protein": 0},
        {"v_max": 20, "K": 100, "n": 2, "k_translate": 2, "d_mRNA": 1, "d_protein": 0.2},
    ),
    "bursty_gene": (
        "A protein that is made in bursts of geometric size. Its steady state is negative binomial, with a Fano factor "
        "of 1 + b.",
        [("burst: 0 -> geometric(b) Protein", "k_burst"), ("decay: Protein -> 0", "k_decay")],
        {"Protein": 0},
        {"k_burst": 2, "b": 8, "k_decay": 0.5},
    ),
    "saturated_enzyme": (
        "A substrate flows in and is used by a Michaelis-Menten enzyme. Near saturation, its noise grows steeply.",
        [("inflow: 0 -> S", "k_in"), ("catalysis: S -> P", "Vmax*S/(Km + S)"), ("outflow: P -> 0", "k_out")],
        {"S": 0, "P": 0},
        {"k_in": 40, "Vmax": 60, "Km": 15, "k_out": 1},
    ),
    "toggle_switch": (
        "Two proteins that repress each other. Each cell settles on one of them, so their counts have two modes.",
        [
            ("make_U: 0 -> U", "alpha/(1 + (V/K)^n)"),
            ("make_V: 0 -> V", "alpha/(1 + (U/K)^n)"),
            ("lose_U: U -> 0", "decay"),
            ("lose_V: V -> 0", "decay"),
        ],
        {"U": 0, "V": 0},
        {"alpha": 30, "K": 10, "n": 2, "decay": 1},
    ),
    "dividing_cell": (
        "A stable protein in a cell that divides on a clock. The daughter that is followed gets each molecule with the "
        "chance q. Just after a division, two thirds of the protein's variance come from that sharing.",
        [("synthesis: 0 -> Protein", "k_make")],
        {"Protein": 0},
        {"k_make": 20, "q": 0.5, "period": 1.3, "divisions": 0},
    ),
}

DIVISIONS = symbol("divisions")
EVENTS = {
    "dividing_cell": (
        Event(
            "division",
            apply("geq", TIME, (DIVISIONS + 1) * symbol("period")),
            {"divisions": DIVISIONS + 1},
            {0: Dose(ZERO, True, symbol("q"))},
        ),
    )
}


def networks() -> dict[str, bme.Network]:
    plain = {id: bme.Network.from_reactions(*parts, id=id, description=text) for id, (text, *parts) in MODELS.items()}
    return {id: replace(network, events=EVENTS.get(id, ())) for id, network in plain.items()}


if __name__ == "__main__":
    for name, network in networks().items():
        bme.write_sbml(network, Path(__file__).with_name(f"{name}.xml"))

"""Networks, results and fits in words: the same sections as plain text for terminals and as HTML for notebooks."""

import base64
import html
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..fitting.estimate import Estimate
from ..moments.index import moment_count
from ..network.bare_network import BareNetwork
from ..network.groups import Path, groups_of
from ..network.reactions import side
from ..solvers.bare_result import BareResult

ORDERS = range(1, 7)
ROWS_IN_HTML = 40
TRUST = {True: "Trusted", False: "NOT TRUSTED", None: "Not checked"}


@dataclass(frozen=True)
class Section:
    title: str
    header: Sequence[str]  # none for a plain list
    rows: Sequence[Sequence[str]]


def network_facts(model: BareNetwork) -> dict[str, Any]:
    """All that `inspect` tells, as plain data."""
    counts = model.initial_counts
    return {
        "id": model.id,
        "name": model.name,
        "species": counts,
        "molecules_per_unit": {name: model.molecules_per_unit[name] for name in model.species},
        "parameters": {
            name: float(model.values[name])
            for name in model.parameters
            if name not in counts and math.isfinite(model.values[name])
        },
        "groups": [
            {
                "reactants": dict(group.reactants),
                "rate": group.rate,
                "mass_action": group.is_mass_action,
                "paths": [dict(vars(path)) for path in group.paths],
            }
            for group in groups_of(model)
        ],
        "conservation_laws": [
            {"weights": law, "total": sum(weight * counts[name] for name, weight in law.items())}
            for law in model.conservation_laws
        ],
        "observables": list(model.observables),
        "formula_outputs": list(model.formula_outputs),
        "events": list(dict.fromkeys(event.id for event in (*model.events, *model.count_events.events))),
        "equations_by_order": {str(order): moment_count(len(counts), order) - 1 for order in ORDERS},
        "notes": list(model.notes),
        "obstacles": [],
    }


def network_title(model: BareNetwork) -> str:
    name = f"{model.id} ({model.name})" if model.name else model.id
    return (
        f"Network {name}: {len(model.species)} species, {len(model.reactions)} reactions "
        f"in {len(groups_of(model))} groups"
    )


def network_sections(model: BareNetwork) -> list[Section]:
    facts, paths = network_facts(model), []
    laws = [
        [path.reaction, f"{side(group.reactants)} -> {_products(path)}", f"{path.rate:.6g}", path.formula]
        for group in groups_of(model)
        for path in group.paths
        if not group.is_mass_action
    ]
    for group in (group for group in groups_of(model) if group.is_mass_action):
        for k, path in enumerate(group.paths):
            shared = ("", "") if k else (side(group.reactants), f"{group.rate:.6g}")
            paths.append([*shared, _products(path), f"{path.branching_ratio:.6g}", path.reaction, path.formula])
    return [
        Section(
            "Species", ["id", "initial count"], [[name, f"{count:.12g}"] for name, count in facts["species"].items()]
        ),
        Section("Reaction groups", ["reactants", "rate T", "products", "branching ratio P", "reaction", "T P"], paths),
        Section("Other laws", ["reaction", "needs -> leaves", "rate at the start", "propensity, of counts"], laws),
        Section(
            "Conservation laws",
            [],
            [[f"{_combination(law['weights'])} = {law['total']:.12g}"] for law in facts["conservation_laws"]],
        ),
        Section(
            "Equations of the zero closure",
            ["order", "equations"],
            [[k, f"{n:,}"] for k, n in facts["equations_by_order"].items()],
        ),
        Section("Notes", [], [[note] for note in model.notes]),
    ]


def _products(path: Path) -> str:
    random = [f"{size} {name}" for name, size in path.yields.items()]
    return " + ".join([side(path.products)] * bool(path.products or not random) + random)


def _combination(weights: Mapping[str, int]) -> str:
    terms = (f"{'+' if n > 0 else '-'} {side({name: abs(n)})}" for name, n in weights.items())
    return " ".join(terms).removeprefix("+ ")


def verdict(solution: BareResult) -> str:
    return f"{TRUST[solution.trusted]}: {solution.method}."


def result_sections(solution: BareResult) -> list[Section]:
    means, sds = (table[-1] for table in solution.table)
    rows = [[name, f"{mean:.6g}", f"{sd:.6g}"] for name, mean, sd in zip(solution.names, means, sds, strict=True)]
    for row in rows if solution.error else ():
        row.append(f"{solution.error[row[0]]:.1g}")
    when = "At the steady state" if solution.times is None else f"At time {solution.times[-1]:g}"
    return [
        Section("Problems", [], [[problem] for problem in solution.problems]),
        Section(when, ["species", "mean", "SD", "error / peak"][: len(rows[0])], rows),
        Section("Report", [], [[line] for line in solution.report.splitlines()]),
    ]


def fit_title(estimate: Estimate) -> str:
    return f"Fit of {estimate.model.id}: {'NOT TRUSTED' if estimate.problems else 'trusted'}."


def fit_sections(estimate: Estimate) -> list[Section]:
    intervals, rows, figures = estimate.intervals, [], (estimate.log_likelihood, estimate.aic)
    for (name, value), profile in zip(estimate.values.items(), estimate.profiles, strict=True):
        ends = (f"{x:.4g}" + " (bound)" * (end is None) for x, end in zip(intervals[name], profile.ends, strict=True))
        rows.append([name, f"{value:.4g}", " to ".join(ends)])
    return [
        Section("Problems", [], [[problem] for problem in estimate.problems]),
        Section("Estimates", ["parameter", "estimate", "95% interval"], rows),
        Section("Likelihood", ["of", "ln L", "AIC"], [[estimate.kind, *(f"{x:.2f}" for x in figures)]]),
        Section("Report", [], [[text] for text, is_problem in estimate.findings if not is_problem]),
    ]


def printable(text: str) -> str:
    """Text from a model without the control characters that would steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def as_text(title: str, sections: Sequence[Section]) -> str:
    lines = [title]
    for section in (section for section in sections if section.rows):
        rows = [section.header, *section.rows] if section.header else section.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", section.title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    return printable("\n".join(lines))


def as_html(title: str, sections: Sequence[Section], png: bytes | None = None) -> str:
    def cells(tag: str, row: Sequence[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in row) + "</tr>"

    parts = [f"<p><b>{html.escape(title)}</b></p>"]
    if png:
        parts.append(f'<img alt="Means and SDs" src="data:image/png;base64,{base64.b64encode(png).decode()}">')
    for section in (section for section in sections if section.rows):
        more = [[f"and {len(section.rows) - ROWS_IN_HTML:,} more"]] if len(section.rows) > ROWS_IN_HTML else []
        body = [cells("th", section.header)] * bool(section.header) + [
            cells("td", row) for row in (*section.rows[:ROWS_IN_HTML], *more)
        ]
        shown = " open" if section.header or section.title == "Problems" else ""
        parts.append(
            f"<details{shown}><summary>{html.escape(section.title)}</summary><table>{''.join(body)}</table></details>"
        )
    # These classes keep a notebook from reading a dollar sign in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

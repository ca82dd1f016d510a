"""The equations of a term table in LaTeX."""

import re
from collections.abc import Mapping

import numpy as np

from ..formulas.expression import ONE, RELATIONS, TIME, Expr, extreme, multiply, substitute, symbol
from ..moments.equations import Equations

_RELATIONS = {"lt": "<", "leq": r"\le", "gt": ">", "geq": r"\ge", "eq": "=", "neq": r"\ne"}


def as_latex(equations: Equations, max_equations: int | None, max_terms: int | None) -> str:
    layout, table = equations.layout, equations.table
    shown = min(table.size, max_equations or table.size)
    labels = layout.labels()

    def variable(position: int) -> str:
        if position > table.size:
            return f"c_{{{position - table.size}}}"
        if position > len(labels):
            return r"P_{\mathrm{lost}}"
        state, moment = labels[position - 1]
        where = ",".join(f"{_name(name)}={count}" for name, count in state.items())
        if not moment:
            return f"P({where})"
        return f"{'K' if layout.logarithmic else 'W'}_{{{_product(moment)}}}" + (f"({where})" if state else "")

    lines, head = [], table.terms[table.terms.row <= shown]
    for row in range(1, shown + 1):
        terms, merged = head[head.row == row], dict[tuple[int, ...], dict[int, float]]()
        for rate, multiplier, factors in zip(
            terms.rate.tolist(), terms.multiplier.tolist(), np.sort(terms.factors.T).tolist(), strict=True
        ):
            shares = merged.setdefault(tuple(factors), {})
            shares[rate] = shares.get(rate, 0) + multiplier
        summands = [(rate, k, factors) for factors in sorted(merged) for rate, k in merged[factors].items() if k]
        texts = []
        for rate, k, factors in summands[:max_terms]:
            is_derived = rate >= len(equations.rates)
            formula = symbol(f"derived:{rate - len(equations.rates)}") if is_derived else equations.rates[rate]
            coefficient = _latex(substitute(formula * k, equations.model.rate_constants), 3)
            moments = [
                variable(p) + (f"^{{{factors.count(p)}}}" if factors.count(p) > 1 else "")
                for p in dict.fromkeys(factors)
                if p
            ]
            texts.append(re.sub(r"^(-?)1\\,", r"\1", r"\,".join([coefficient, *moments])))
        right = " + ".join(texts + [r"\cdots"] * (len(texts) < len(summands))).replace("+ -", "- ") or "0"
        lines.append(rf"\frac{{d{variable(row)}}}{{dt}} &= {right}")
    if shown < table.size:
        lines.append(rf"&\;\;\vdots\quad \text{{{table.size - shown:,} more equations}}")
    general = [reaction for reaction in equations.model.reactions if reaction.law]
    if table.tape:
        what = "averages of the laws, and " * bool(general)
        lines.append(rf"& c_k \text{{: {what}moments above the order, from the closure}}")
    if equations.derived:
        lines.append(r"& d_k \text{: values and differences of the laws at whole counts}")
    if equations.model.draws:
        lines.append(r"& \text{These hold for each kind of cell, and are averaged over the drawn values.}")
    for event in equations.model.events[:max_equations]:
        for i, dose in list(event.doses.items())[:max_equations]:
            if dose.share:
                count = _name(equations.model.species[i])
                kept = rf"\operatorname{{binomial}}\left({count}, {_latex(dose.share)}\right)"
                given = "" if dose.only_thins else f" + {_latex(dose.count)}"
                lines.append(rf"{count} &\to {kept}{given} \quad \text{{at the event }} {_name(event.id)}")
    for reaction in general[:max_equations]:
        law = multiply([*reaction.terms.values(), reaction.law or ONE])
        lines.append(rf"a_{{{_name(reaction.id)}}} &= {_latex(law)}")
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _product(exponents: Mapping[str, int]) -> str:
    return r"\,".join(_name(name) + (f"^{{{n}}}" if n > 1 else "") for name, n in exponents.items())


def _name(name: str) -> str:
    """An id as upright text. Only letters, digits and a few marks pass, so it can never be a command."""
    if name.startswith("derived:"):
        return f"d_{{{int(name.removeprefix('derived:'))}}}"
    name = re.sub(r"^count:(.*)", r"\1(0)", name)
    return r"\mathrm{" + re.sub(r"[^A-Za-z0-9_.()\[\]]", "?", name).replace("_", r"\_") + "}"


def _latex(expr: Expr, binding: int = 0) -> str:
    """A formula, in brackets if it binds less tightly than its place needs."""
    op, args = expr.op, expr.args
    if op == "number":
        text, own = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", f"{expr.value:.6g}"), 3 if expr.value < 0 else 5
    elif op == "symbol":
        text, own = "t" if expr == TIME else _name(expr.name), 5
    elif op == "plus":
        text, own = " + ".join(_latex(arg, 2) for arg in args).replace("+ -", "- "), 2
    elif op == "times":
        text, own = re.sub(r"^-1\\,", "-", r"\,".join(_latex(arg, 3) for arg in args)), 3
    elif op == "divide":
        text, own = rf"\frac{{{_latex(args[0])}}}{{{_latex(args[1])}}}", 4
    elif op == "power":
        text, own = f"{_latex(args[0], 5)}^{{{_latex(args[1])}}}", 4
    elif op in RELATIONS:
        text, own = f"{_latex(args[0], 2)} {_RELATIONS[op]} {_latex(args[1], 2)}", 1
    else:
        op, args = (name, args[::2]) if (name := extreme(expr)) else (op, args)
        text, own = rf"\operatorname{{{op}}}\left({', '.join(map(_latex, args))}\right)", 5
    return rf"\left({text}\right)" if own < binding else text

"""The sampler to beat: Gillespie's direct method, written out in C for one model. It needs `cc`.

Each firing updates only the propensities that it changes.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from sbml_bme.formulas.expression import RELATIONS, number, substitute

LOOP = """#include <math.h>
#include <string.h>
static unsigned long long state = 0x9E3779B97F4A7C15ULL;
static double uniform(void) {{
    state ^= state >> 12; state ^= state << 25; state ^= state >> 27;
    return ((state >> 11) + 0.5) * 0x1p-53;
}}
void sample(const double *start, const double *times, long count, long runs, double *out) {{
    double x[{species}], a[{reactions}];
    for (long run = 0; run < runs; run++) {{
        memcpy(x, start, sizeof x);
        {everything}
        double time = 0;
        for (long next = 0;;) {{
            double total = 0;
            for (int k = 0; k < {reactions}; k++) total += a[k];
            time -= log(uniform()) / total;
            for (; next < count && !(time <= times[next]); next++) memcpy(out + {species} * next, x, sizeof x);
            if (next == count) break;
            int k = 0;
            for (total *= uniform(); k < {reactions} - 1 && (total -= a[k]) >= 0;) k++;
            if (a[k] > 0) switch (k) {{ {cases} }}
        }}
    }}
}}"""
INFIX = {"plus": "+", "times": "*", "divide": "/", "and": "&&", "or": "||", **RELATIONS}
CALLS = {"power": "pow", "ln": "log", "abs": "fabs", "not": "!"}


def in_c(formula, species):
    args = [in_c(arg, species) for arg in formula.args]
    if not args:
        return f"x[{species.index(formula.name)}]" if formula.name else f"({formula.value!r})"
    if formula.op == "piecewise":
        return (
            f"({''.join(f'{test} ? {value} : ' for value, test in zip(args[::2], args[1::2], strict=False))}{args[-1]})"
        )
    if formula.op in INFIX:
        return f"({f' {INFIX[formula.op]} '.join(args)})"
    return f"{CALLS.get(formula.op, formula.op)}({', '.join(args)})"


def c_gillespie(network, times):
    if (
        network.events
        or network.count_events
        or network.yielded
        or not network.varying.isdisjoint(network.rate_constants)
    ):
        raise ValueError("the plain loop has no time, events or yields")
    reactions = [reaction for reaction in network.reactions if reaction.change]
    numbers = {name: number(value) for name, value in network.values.items() if name not in network.species}
    laws = (substitute(network.propensity(reaction), numbers) for reaction in reactions)
    updates = [f"a[{k}] = {in_c(law, network.species)};" for k, law in enumerate(laws)]
    cases = (
        f"case {k}: {' '.join(f'x[{i}] += {step};' for i, step in reaction.change.items())} "
        + " ".join(
            line for line, r in zip(updates, reactions, strict=True) if reaction.change.keys() & network.reads(r)
        )
        + " break;"
        for k, reaction in enumerate(reactions)
    )
    sizes = {"species": len(network.species), "reactions": len(reactions)}
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "loop.c"), Path(folder, "loop.so")
        source.write_text(LOOP.format(**sizes, everything=" ".join(updates), cases="\n".join(cases)))
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source, "-lm"], check=True, capture_output=True)
        sample = ctypes.CDLL(str(library)).sample
    sample.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long, ctypes.c_long, ctypes.c_void_p]
    start, times, out = network.counts, np.array(times, dtype=float), np.empty((len(times), len(network.species)))
    return lambda runs: sample(start.ctypes.data, times.ctypes.data, len(times), runs, out.ctypes.data)

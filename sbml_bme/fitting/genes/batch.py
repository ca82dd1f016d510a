"""All the genes, some to a job, on the local cores or an executor."""

import hashlib
import itertools
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...network.bare_network import BareNetwork
from ...runtime.progress import progress
from ...runtime.workers import Batch
from ..parameters import Bounds
from .cells import Cells
from .chain import chain_of
from .counts.choice import Counts
from .gene import FAILED, GeneFit, first_caps, fit_gene
from .model import GeneModel, gene_model
from .record import Record

MOST_IN_JOB, FEWEST_JOBS = 32, 32  # larger jobs cost less to send, and leave cores idle for longer at the end


@dataclass(frozen=True, eq=False)
class Screen:
    """The fits of all genes."""

    model: GeneModel
    genes: Sequence[str]
    fits: Sequence[GeneFit]
    cells: int
    notes: Sequence[str]


@dataclass(frozen=True, eq=False)
class _Job:
    model: GeneModel
    efficiencies: np.ndarray
    columns: list[tuple[np.ndarray, np.ndarray]]  # for each gene: the cells that have counts, and those


def screened(
    network: BareNetwork,
    species: str | None,
    bounds: Bounds,
    counts: Counts,
    executor: Executor | None,
    record: Record | None,
) -> Screen:
    model, values, notes = gene_model(network, species, bounds, counts.efficiencies.max()), counts.values, counts.notes
    chain_of(model, first_caps(model, 1))  # what no gene could pass is refused here, once
    efficiencies = counts.efficiencies / model.scale
    columns = [(values.indices[a:b], values.data[a:b]) for a, b in itertools.pairwise(values.indptr)]
    fits: dict[int, GeneFit] = {}
    if record:
        setting = model.fingerprint.encode() + hashlib.sha256(efficiencies.tobytes()).digest()
        keys = [hashlib.sha256(setting + _dense(own, len(efficiencies)).tobytes()).hexdigest() for own in columns]
        fits = {k: record.fits[key] for k, key in enumerate(keys) if key in record.fits}
        if record.fits:
            others = " It holds fits to other cells, or of another model or other bounds." * (not fits)
            notes = [*notes, f"{len(fits):,} of the genes were taken from '{record.path}'.{others}"]
    left = [k for k in range(len(columns)) if k not in fits]
    size = min(max(len(left) // FEWEST_JOBS, 1), MOST_IN_JOB)
    parts = [left[k : k + size] for k in range(0, len(left), size)]
    jobs = [_Job(model, efficiencies, [columns[k] for k in part]) for part in parts]
    with progress("Genes") as report, closing(Batch(_fit_job, jobs, None).run(executor)) as finished:
        for n, outcome in finished:
            own = [outcome] * len(parts[n]) if isinstance(outcome, BaseException) else outcome
            done = dict(zip(parts[n], own, strict=True))
            fits |= {k: fit if isinstance(fit, GeneFit) else _failure(fit) for k, fit in done.items()}
            if record:  # a crash may not happen again, so it is not kept
                record.add((keys[k], fit) for k, fit in done.items() if isinstance(fit, GeneFit))
            report(len(fits) / len(columns))
    for k, gene in enumerate(counts.genes):
        if gene in counts.doubts:
            fits[k] = replace(fits[k], problems=counts.doubts[gene] | fits[k].problems, bursts_trusted=False)
    return Screen(model, counts.genes, [fits[k] for k in range(len(columns))], len(efficiencies), notes)


def _dense(column: tuple[np.ndarray, np.ndarray], cells: int) -> np.ndarray:
    counts = np.zeros(cells, dtype=np.int64)
    counts[column[0]] = column[1]
    return counts


def _fit_job(job: _Job) -> list[GeneFit | Exception]:
    efficiencies, level = np.unique(job.efficiencies, return_inverse=True)
    found = list[GeneFit | Exception]()
    for column in job.columns:
        try:
            found.append(fit_gene(job.model, Cells.of(_dense(column, len(level)), efficiencies, level)))
        except Exception as error:
            found.append(error.with_traceback(None))
    return found


def _failure(error: BaseException) -> GeneFit:
    return GeneFit(problems={FAILED: f"The fit failed ({type(error).__name__}). {error}"})

"""Many genes at once, from Python and from the command line."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from genes import BOUNDS, NAMES, sampled, scipy_fit, two_state

import sbml_bme as bme
from sbml_bme.cli.program import main
from sbml_bme.fitting.genes import batch

RATES, SHARES, COUNTS = sampled(30, 500, 1)
FEW = COUNTS[:, :4].toarray()
DECAY = ("M -> 0", 1)


def fitted(counts=FEW, bounds=BOUNDS, network=None, efficiency=SHARES, **options):
    with ThreadPoolExecutor(2) as threads:
        return bme.fit_genes(network or two_state(), counts, bounds, "RNA", efficiency, threads, **options)


def test_intervals_cover_the_truth_at_the_optimum_that_scipy_finds():
    fits, truths = fitted(COUNTS), [*RATES.T, RATES[:, 2] / RATES[:, 1]]
    covered = [(fits[f"{x}_low"] <= own) & (own <= fits[f"{x}_high"]) for x, own in zip(NAMES, truths, strict=True)]
    assert np.mean(covered) > 0.87
    assert sum(fits["bursts_trusted"]) > sum(fits["trusted"]) > 8
    gains = np.subtract(fits["log_likelihood"][:4], [scipy_fit(own, SHARES) for own in FEW.T])
    assert -0.01 < gains.min() <= gains.max() < 0.1  # L-BFGS-B stops early on a flat ridge


def test_each_gene_gets_a_row_with_its_reason(monkeypatch):
    rng, fit_gene = np.random.default_rng(0), batch.fit_gene
    three_modes = rng.poisson(SHARES * rng.choice([0, 40, 300], 500))
    counts = np.column_stack([0 * FEW[:, 0], rng.poisson(9 * SHARES), three_modes, FEW[:, 0] * 10**6, [7] * 500])
    monkeypatch.setattr(batch, "fit_gene", lambda model, x: 1 / 0 if x.seen.min() == 7 else fit_gene(model, x))
    fits = fitted(counts)
    reasons = ["No counts", "do not determine 'k_on', 'k_off'", "histogram does not fit", "too many", "ZeroDivision"]
    assert [reason in problem for reason, problem in zip(reasons, fits["problem"], strict=True)] == [True] * 5
    assert not any(fits["trusted"] + fits["bursts_trusted"])
    assert np.isnan(fits["k_on"]).tolist() == [True, False, False, True, True]


def test_rates_that_only_count_together_are_undetermined():
    fits = fitted(FEW[:, :1], {**BOUNDS, "k_decay": (0.1, 10)})
    assert "'k_decay'" in fits["problem"][0]
    assert fits["k_decay_low"] + fits["k_decay_high"] == pytest.approx([0.1, 10])


def test_a_run_resumes_only_from_the_same_input(tmp_path, monkeypatch):
    path, calls, fit_gene = tmp_path / "done", [], batch.fit_gene
    monkeypatch.setattr(batch, "fit_gene", lambda *given: calls.append(1) or fit_gene(*given))

    def new_fits(**changes):
        calls.clear()
        fitted(resume=path, **changes)
        return len(calls)

    whole = fitted(resume=path).to_csv()
    path.write_bytes(path.read_bytes()[:-20])
    assert (new_fits(), new_fits()) == (1, 0)
    assert fitted(resume=path).to_csv() == whole
    changed = FEW.copy()
    changed[0, 2] += 1
    assert new_fits(counts=changed) == 1
    assert new_fits(efficiency=SHARES / 2) == new_fits(efficiency=SHARES[::-1]) == 4
    assert new_fits(bounds={**BOUNDS, "k_on": (0.02, 100)}) == new_fits(network=two_state(2)) == 4
    assert new_fits(network=two_state().with_parameters({"k_decay": 2})) == 4
    path.write_text("notes")
    with pytest.raises(bme.ModelError, match="no record of fitted genes"):
        fitted(resume=path)
    assert path.read_text() == "notes"


@pytest.mark.parametrize(
    ("reactions", "start", "name", "message"),
    [
        ([("0 -> M", "k*exp(-time)"), DECAY], {}, "k", "change with time"),
        ([("0 -> M", "k")], {}, "k", "Nothing removes 'M'"),
        ([("0 -> M", 1), ("M -> M + P", "k"), DECAY], {}, "k", "do not depend on 'k'"),
        ([("0 -> M", "k"), DECAY], {}, "kk", "nearest is 'k'"),
        ([("A -> A + M", "k"), ("A -> B", 1), DECAY], {"A": 1}, "k", "no 'M' to count"),
        ([("A -> A + M", "k"), ("S -> A", 1), ("S -> B", 1), DECAY], {"S": 1}, "k", "no single steady state"),
        ([("A -> A + M", "k"), DECAY], {"A": 1}, "A", "initial count of 'A'"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(reactions, start, name, message):
    network = bme.Network.from_reactions(reactions, start, {"k": 1})
    with pytest.raises(bme.ModelError, match=message):
        bme.fit_genes(network, FEW, {name: (0.1, 10)}, "M")


@pytest.mark.extras
def test_the_table_the_views_and_a_dask_client():
    from distributed import Client
    from matplotlib.figure import Figure

    with Client(processes=False, n_workers=1, protocol="inproc://", dashboard_address=None) as client:
        fits = bme.fit_genes(two_state(), FEW, BOUNDS, efficiency=SHARES, executor=client)
    assert fits.to_csv() == fitted().to_csv()
    frame = fits.to_dataframe()
    assert (frame.index.name, frame.index.tolist()) == ("gene", ["0", "1", "2", "3"])
    assert {"k_on", "k_on_low", "burst_size_high", "log_likelihood", "trusted", "problem"} < {*frame.columns}
    (ax,) = fits.plot(figure=Figure()).axes
    trusted = frame[frame.bursts_trusted]
    assert ax.lines[1].get_xydata().tolist() == trusted[["burst_frequency", "burst_size"]].to_numpy().tolist()
    assert "<img" in fits._repr_html_()
    assert "4 genes in 500 cells" in str(fits)
    for counts in (FEW, 0 * FEW):
        assert "<img" in bme.fit_genes(bme.example("birth_death"), counts, {"k_birth": (0.01, 100)})._repr_html_()
    assert "<img" in fitted(0 * FEW)._repr_html_()


def test_the_command(tmp_path, capsys):
    path = tmp_path / "counts.csv"
    np.savetxt(path, np.column_stack([FEW, SHARES, np.arange(500) // 400]), "%.17g", ",", header="a,b,c,d,q,time")
    path.write_text(saved := path.read_text().removeprefix("# "))
    command = ["fit-genes", "two_state_gene", str(path), "--set", "k_decay=1", "--efficiency", "q", "--estimate"]
    command += [f"{name}={low}:{high}" for name, (low, high) in BOUNDS.items()]
    assert main([*command, "--genes", "a"]) == 3  # this gene is nearly always on, so nothing is trusted
    assert "Warning: The cells differ in 'time'" in capsys.readouterr().err
    assert main([*command, "--where", "time=0"]) == 0
    out, err = capsys.readouterr()
    assert "4 genes in 400 cells" in err
    found = [float(row["log_likelihood"]) for row in csv.DictReader(io.StringIO(out))]
    assert found == pytest.approx(fitted(FEW[:400], efficiency=SHARES[:400])["log_likelihood"])
    for flag in ("-o", "--resume"):
        assert main([*command, flag, str(path)]) == 2
        assert "never overwritten" in capsys.readouterr().err
    assert path.read_text() == saved

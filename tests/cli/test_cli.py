"""The command line."""

import contextlib
import csv
import io
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from sbml_text import CASES, errors, sbml

import sbml_bme as bme
from sbml_bme.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            status = main(command.split() if isinstance(command, str) else list(map(str, command)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    "choice",
    ["", "--order 2", "--order 3 --closure cumulant --rtol 0.001", "--method master", "--order 1 --exact X=60"],
)
def test_solve_prints_the_test_suites_columns(run, choice):
    status, out, _ = run(f"solve birth_death --t-end 2 --points 3 --set k_birth=4 {choice}")
    assert (status, out.splitlines()[:2]) == (0, ["time,X-mean,X-sd", "0,0,0"])
    assert float(rows(out)[-1]["X-sd"]) ** 2 == pytest.approx(8 * (1 - np.exp(-1)), rel=1e-5)


def test_steady_sweep_and_sampling(run):
    assert float(rows(run("steady gene_expression")[1])[0]["Protein-mean"]) == pytest.approx(100)
    assert [
        float(row["mean"]) for row in rows(run("sweep birth_death --vary k_birth=1:100:3:log")[1])
    ] == pytest.approx([2, 20, 200])
    assert float(rows(run("solve birth_death --t-end 30 --method ssa --runs 2000")[1])[-1]["X-mean"]) == pytest.approx(
        20, abs=0.5
    )


def test_files_are_written_and_the_verdict_is_in_the_export(run, tmp_path):
    assert run("solve self_regulating_gene --t-end 5 -o out.csv --export a.xml")[:2] == (0, "")
    assert run("export self_regulating_gene --t-end 5 -o b.xml")[0] == 0
    assert len(rows((tmp_path / "out.csv").read_text())) == 101
    text = (tmp_path / "a.xml").read_text()
    assert text == (tmp_path / "b.xml").read_text()
    assert "Trusted: conditional closure" in text
    assert errors(text) == []
    assert run("export ten_species --network --set S=3 -o c.xml")[0] == 0
    assert bme.read_sbml(tmp_path / "c.xml") == bme.example("ten_species", {"S": 3})


@pytest.mark.extras
def test_a_plot(run, tmp_path):
    assert run("solve birth_death --t-end 5 --plot out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_inspect(run):
    status, out, _ = run("inspect enzyme_kinetics")
    assert status == 0
    assert "E + ES = 10" in out
    facts = json.loads(run("inspect enzyme_kinetics --json")[1])
    assert facts["equations_by_order"]["2"] == 14
    assert [path["branching_ratio"] for path in facts["groups"][1]["paths"]] == pytest.approx([2 / 3, 1 / 3])
    assert "our reconstruction" in run("examples")[1]


def test_inspect_lists_every_obstacle(run, tmp_path):
    (tmp_path / "m.xml").write_text(sbml([("0.5 A ->", "A"), ("A ->", "delay(A, 1)")], {"A": 1}))
    status, out, err = run("inspect m.xml --json")
    assert (status, len(json.loads(out)["obstacles"])) == (2, 2)
    assert "'J1'" in err
    assert "'J2'" in err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve missing.xml --t-end 1", "cannot be read"),
        ("solve birth_death", "--t-end"),
        ("solve birth_death --t-end nan", "above 0"),
        ("solve birth_death --t-end 1 --order 0", "whole number"),
        ("solve birth_death --t-end 1 --set k_birht=1", "nearest is 'k_birth'"),
        ("solve birth_death --t-end 1 --set k_birth", "ID=NUMBER"),
        ("solve birth_death --t-end 1 -o no/such/folder.csv", "cannot be written"),
        ("solve birth_death --t-end 1 -o a --export a", "same file"),
        ("solve birth_death --t-end 1 --method ssa --export a.xml", "no moment equations"),
        ("solve ten_species --t-end 1 --order 30", "highest order that fits"),
        ("export birth_death -o a.xml", "--t-end"),
        ("export birth_death --order 2 -o a.omex", "--t-end"),
        ("sweep birth_death --vary k_birth=a", "ID=1,2,5"),
    ],
)
def test_refusals_exit_with_2_and_write_nothing(run, tmp_path, command, message):
    status, out, err = run(command)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in err


def test_the_input_is_never_overwritten(run, tmp_path):
    (tmp_path / "m.xml").write_text("precious")
    assert run("solve m.xml --t-end 1 -o ./m.xml")[0] == 2
    assert (tmp_path / "m.xml").read_text() == "precious"


def test_a_failed_check_exits_with_3_and_still_gives_the_best_attempt(run):
    status, out, err = run("solve hydrogen_on_grain --t-end 10 --order 2 --closure zero --rtol 0.01")
    assert (status, len(rows(out))) == (3, 101)
    assert "--method auto" in err
    assert run("steady birth_death --set k_death=0")[0] == 3


def test_standard_input():
    command = [sys.executable, "-m", "sbml_bme", "solve", "-", "--t-end", "1", "--order", "6"]
    done = subprocess.run(command, input=(CASES / "branching.xml").read_bytes(), capture_output=True)
    assert (done.returncode, done.stdout.splitlines()[1]) == (0, b"0,3,3,0,0,0,0,0,0")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("work", ["--method ssa --runs 1000000000", "--order 9 --set S=0.1"])
def test_ctrl_c_stops_long_work(work):
    command = [sys.executable, "-m", "sbml_bme", "solve", "ten_species", "--t-end", "1000", *work.split()]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        process.stderr.readline()  # the model has been read
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("Interrupted.\n")
    assert process.returncode == 130


@pytest.mark.parametrize("command", ["solve --t-end 5", "steady", "sweep --vary k_birth=1,2"])
def test_the_time_budget_holds_with_an_order(run, command):
    status, _, remarks = run(f"{command} birth_death --order 2 --time-budget 1e-9")
    assert status != 0
    assert "time budget of 1e-09 s ran out" in remarks
    assert run(f"{command} birth_death --order 2 --time-budget 1000")[0] == 0


@pytest.mark.parametrize("axes", ["k_birth=1:2:1000001", "k_birth=1:2:10000 --vary k_death=1:2:10000"])
def test_an_oversized_sweep_is_told_its_limit(run, axes):
    status, _, remarks = run(f"sweep birth_death --vary {axes}")
    assert status == 2
    assert "at most 1,000,000 points" in remarks


@pytest.mark.extras
@pytest.mark.parametrize(("count", "panels"), [(4, 1), (5, 5)])
def test_many_species_get_a_panel_each(run, tmp_path, count, panels):
    species = "".join(f" --species {name}" for name in bme.example("ten_species").species[:count])
    assert run(f"solve ten_species --t-end 1 --order 2 --closure cumulant --plot a.svg{species}")[0] == 0
    assert (tmp_path / "a.svg").read_text().count('id="axes_') == panels


def test_the_help_of_fit_agrees_with_the_reference(capsys):
    with contextlib.suppress(SystemExit):
        main(["fit", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert "--reading ID=whole|split|signed" in text
    assert "default is zero" not in text

"""Ctrl-C and the time budget end a long course. How soon is told by counted work, not by the clock."""

import signal
import threading

import pytest

import sbml_bme as bme
from sbml_bme.master import stepper
from sbml_bme.runtime.budget import Budget

DRIVEN = [("0 -> X", "20*(2 + Y)"), ("X -> 0", 1), ("0 -> Y", "3*(1 + sin(time))"), ("Y -> 0", 1)]
END = 2_000


@pytest.fixture(params=["elimination", "iteration"])
def bursts(request, monkeypatch):
    """For each burst of compiled steps: its counted work, and the share of the time budget spent before it."""
    found, advance = [], stepper.Stepper.advance

    def noted(self, *arguments):
        before, spent = self._budget.meter.work, self._budget.fraction_spent
        try:
            return advance(self, *arguments)
        finally:
            found.append((self._budget.meter.work - before, spent))

    monkeypatch.setattr(stepper, *(("FEWEST_ITERATIONS", 1e9) if request.param == "elimination" else ("PRODUCT", 1.0)))
    bme.master_equation(bme.Network.from_reactions(DRIVEN), [0, 0.01])  # compiles, or loads
    monkeypatch.setattr(stepper.Stepper, "advance", noted)
    return found


def test_ctrl_c_ends_the_burst_that_it_comes_in(bursts, monkeypatch):
    sent, check, under_way = [], Budget.check, threading.Event()

    def press():
        if under_way.wait(60):
            signal.raise_signal(signal.SIGINT)
            sent.append(len(bursts))

    def checked(self, work=0.0):
        if work > stepper.BURST:
            under_way.set()
        check(self, work)

    monkeypatch.setattr(Budget, "check", checked)
    usual, user = signal.signal(signal.SIGINT, signal.default_int_handler), threading.Thread(target=press)
    try:
        user.start()
        with pytest.raises(KeyboardInterrupt):
            bme.master_equation(bme.Network.from_reactions(DRIVEN), [0, END])
    finally:
        user.join()
        signal.signal(signal.SIGINT, usual)
    assert len(bursts) <= sent[0] + 2
    assert stepper.BURST < max(work for work, _ in bursts) < 0.2


def test_no_burst_starts_after_the_time_budget(bursts):
    with pytest.raises(bme.BudgetError, match=r"time budget of 0\.5 s"):
        bme.solve(bme.Network.from_reactions(DRIVEN), [0, END], method="master", time_budget=0.5)
    assert sum(spent > 1 for _, spent in bursts) <= 1
    assert max(work for work, _ in bursts) < 0.2

"""The fate of the cells by the master equation, and the check that it no longer depends on where the states end."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...master.moves import DEPTH, Moves
from ...master.solution import MAX_LOSS
from ...network.timing.timeline import timeline
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError
from .chain import LONGEST, UNRESOLVED, Account, Chain
from .courses import FINE_LOSS, Early, until
from .findings import Cohort, Fate, Number
from .hopeless import are_hopeless
from .question import Question
from .watching import caps_of

AIM = 1e-6  # the error at which no more states are needed, as a share of each number
ROUNDING = 1e-10  # the least error that is claimed, as a share
CRITICAL = 2e-5  # the share of open cells at which to give up on a mean that keeps growing
TAIL = 100  # how much more the last open cells may add than they have so far, if their times have a heavy tail
STRAYS = 1e-3  # a share of the cells that a sample may miss
MOST_OPEN = 1e-6  # of the cells that arrive; if more are followed no further, their times could be anything
DEEP = 1e-60  # the share of such cells at which to stop looking for rarer paths, however cheap that is
DEEPEST = 400  # minus the logarithm of the chance of the rarest burst that is ever given a move
CHEAP = 0.15  # seconds of counted work, up to which it goes on looking
FALLING = 0.9  # a share that falls by less as the states double is of cells that the drift carries outward
SLOWEST = 0.8  # changes that shrink by less from one account to the next may add up to anything
HORIZONS, LONGER = 24, 3  # how often, and by what factor, a course that never settles is followed further
SPAN = 4  # SDs after the mean, by which most cells have arrived
_MORE = "Raise time_budget (--time-budget) or memory_limit (--memory-limit)."


class Ledger:
    """Accounts that follow the cells ever further. A number is known once they agree, with next to no cell open."""

    def __init__(self, question: Question, rtol: float, budget: Budget) -> None:
        self._question, self._rtol, self._budget = question, rtol, budget
        self.depth = float(DEPTH)  # of the sizes of bursts
        self.rows: np.ndarray | None = None  # the first states that hold all but a few of the cells until they arrive
        self._accounts: list[Account] = []
        self._early: Early
        self._lost = 0.0  # on the way to the accounts

    def fate(self) -> Fate:
        failure = None
        try:
            self._by_solves() if self._question.last_stretch else self._by_horizons()
        except BudgetError as error:
            if not self._accounts:
                raise
            failure = error
        return self._fate(failure)

    def _by_solves(self) -> None:
        question, budget, begun = self._question, self._budget, self._budget.meter.work
        model, last = question.counted, question.last_stretch
        assert last
        self._take(until(question, last.start, budget, self.depth), last.start)
        if not len(self._early.p):
            self._add(Account(Cohort(), Cohort(), 0.0))
            return
        moves, size = Moves(model, timeline(model, last.start), caps_of(model), self.depth), len(question.model.species)

        def hopeless(rows: np.ndarray) -> np.ndarray:
            return are_hopeless(question.model, question.condition, rows[:, :size], last)

        chain, has_looked_around = Chain(moves, last, self._early.rows, self._early.p, hopeless, budget), False
        for account in map(self._add, chain.accounts()):
            chance = account.arrived.chance
            if self.rows is None and account.open.chance < MAX_LOSS / 100 * chance:
                self.rows = chain.rows
            is_dear = budget.meter.work - begun > CHEAP
            if account.is_too_slow and np.isfinite(question.model.bounds).all() and not is_dear:
                chain.looks_around = True  # all the states may yet show that every cell arrives
                continue
            if account.is_too_slow or (self._keeps_growing and account.open.chance < CRITICAL * chance):
                return
            shortfall = account.missed / max(AIM * (chance + account.open.chance), UNRESOLVED)
            if shortfall > 1 and self.depth < DEEPEST:
                self.depth, self._accounts = min(self.depth + math.log(shortfall) + 10, DEEPEST), []
                self._by_solves()
                return
            is_spent = account.open.chance <= DEEP * chance or is_dear
            if chance and is_spent and max(self._errors(with_losses=False)) <= AIM:
                if has_looked_around:
                    return
                chain.looks_around = has_looked_around = True

    def _by_horizons(self) -> None:
        """For rates or events that never come to rest."""
        question = self._question
        for end in _horizons(question):
            try:
                self._take(early := until(question, end, self._budget, self.depth), end)
            except ModelError as error:
                if not self._accounts:
                    raise
                raise BudgetError(str(error)) from None
            is_over = are_hopeless(
                question.model, question.condition, early.rows[:, : len(question.model.species)], None
            )
            waiting = Cohort(float(early.p[~is_over].sum()), end)
            self._add(Account(Cohort(), waiting, float(early.p[is_over].sum()), states=len(early.p)))
            if waiting.chance <= FINE_LOSS or max(self._errors(with_losses=False)) <= AIM:
                return

    def _take(self, early: Early, end: float) -> None:
        model = self._question.model
        is_followed = end > 0 or model.steady_start is not None
        self._early, self._lost = early, early.lost + FINE_LOSS * (is_followed + 1e-6 * model.poisson_start)

    def _add(self, account: Account) -> Account:
        early = self._early
        arrived, escaped = Cohort.pooled([early.arrived, account.arrived]), account.escaped + early.escaped
        self._accounts.append(replace(account, arrived=arrived, never=account.never + early.escaped, escaped=escaped))
        return self._accounts[-1]

    def _errors(self, with_losses: bool = True) -> tuple[float, float, float]:
        """Of the chance, the mean and the SD, as shares of them."""
        last = self._accounts[-1]
        arrived, open_ = last.arrived, last.open
        if not arrived.chance:
            return (math.inf,) * 3
        lost = (self._lost + last.missed + last.escaped * self._question.returning) * with_losses / arrived.chance
        share = open_.chance / arrived.chance
        is_final = share <= DEEP or (not self._question.last_stretch and open_.chance <= FINE_LOSS)
        if not (is_final or self._is_falling) or share + lost > MOST_OPEN or last.is_too_slow:
            return share + lost, math.inf, math.inf
        if not arrived.mean:
            return share + lost, *(2 * (math.inf if share else 0.0,))
        # Cells that are open have waited so long already, and will wait about as long as any other.
        wait, variance = open_.mean + arrived.mean, arrived.variance or math.ulp(arrived.mean) ** 2
        weight = share * (TAIL if is_final else 1)
        mean_off = weight * wait / arrived.mean + lost
        sd_off = (weight * (wait**2 + open_.variance) / variance + lost) / 2
        if not is_final:
            mean_off += _still_to_come([one.arrived.mean for one in self._accounts]) / arrived.mean
            sd_off += _still_to_come([one.arrived.variance for one in self._accounts]) / variance / 2
        if with_losses:
            mean_off += self._early.errors[0] / arrived.chance / arrived.mean
            sd_off += self._early.errors[1] / arrived.chance / variance / 2
        return share + lost, mean_off, max(sd_off, mean_off)

    def _fate(self, failure: BudgetError | None) -> Fate:
        last, errors = self._accounts[-1], self._errors()
        arrived, method = last.arrived, f"master equation, {max(last.states, 1):,} states"
        if not (arrived.chance or last.open.chance or last.missed > UNRESOLVED or last.is_too_slow):
            return self._without_arrivals(last, method)
        reason = self._reason(failure)
        ever = arrived.chance / (arrived.chance + last.never) if arrived.chance else 0.0
        if last.is_sure and not self._early.escaped:
            ever, errors = 1.0, (self._lost, *errors[1:])
        numbers = [
            Number(value, max(error, ROUNDING) * value) if error <= self._rtol else Number(reason=reason)
            for value, error in zip((ever, arrived.mean, arrived.sd), errors, strict=True)
        ]
        most = next(one.arrived for one in self._accounts if one.arrived.chance >= 0.95 * arrived.chance)
        most = most if numbers[2].reason else arrived
        report = f"Paths rarer than {self._unfollowed:.1g} were not followed." if self._unfollowed else ""
        if last.escaped and self._question.escape:
            report += (
                f" A share {last.escaped:.4g} of the cells escapes: {' + '.join(self._question.escape.species)} grows "
                "for ever."
            )
        has_strays = 0 < last.open.chance < STRAYS * arrived.chance and not self._is_falling
        (ever_, mean, sd), is_cut_short = numbers, failure is not None and not self._keeps_growing
        return Fate(
            ever_, mean, sd, method, report.strip(), arrived, most.mean + SPAN * most.sd, is_cut_short, has_strays
        )

    @property
    def _is_falling(self) -> bool:
        return len(self._accounts) > 1 and self._accounts[-1].open.chance <= FALLING * self._accounts[-2].open.chance

    @property
    def _keeps_growing(self) -> bool:
        """Whether open cells dwindle only as a power of the states, while each doubling adds as much to the mean."""
        recent = self._accounts[-4:]
        rises, open_ = np.diff([one.arrived.mean for one in recent]), np.array([one.open.chance for one in recent])
        if len(recent) < 4 or open_[-1] > 1e-2 * recent[-1].arrived.chance:
            return False
        is_power = (open_[1:] < FALLING * open_[:-1]) & (open_[1:] > (1 - FALLING) * open_[:-1])
        return bool(
            is_power.all() and rises[0] > 1e-3 * recent[-1].arrived.mean and (rises[1:] > FALLING * rises[:-1]).all()
        )

    @property
    def _unfollowed(self) -> float:
        last = self._accounts[-1]
        return last.open.chance + self._lost + last.missed + last.escaped * self._question.returning

    def _without_arrivals(self, last: Account, method: str) -> Fate:
        unfollowed = self._unfollowed
        why = "none of the states that the cells can reach meets the condition"
        why += f", but for paths rarer than {unfollowed:.1g}" if unfollowed else ""
        nothing = Number(reason=f"No cell gets there: {why}.")
        return Fate(Number(0.0, unfollowed), nothing, nothing, method)

    def _reason(self, failure: BudgetError | None) -> str:
        last = self._accounts[-1]
        arrived, open_ = last.arrived, last.open
        if last.is_too_slow:
            return f"Some cells wait for over {LONGEST / 1e20:.0e} firings, which is too long to compute with."
        if not self._question.last_stretch:
            return (
                f"The rates or events never come to rest, and by time {open_.mean:.3g} a share {arrived.chance:.6g} of "
                f"the cells has arrived, while {open_.chance:.2g} still may."
            )
        if self._unfollowed > 2 * open_.chance:
            return (
                f"The chance of arriving is about {arrived.chance:.1g}, too little beside the {self._unfollowed:.1g} "
                "that was not followed."
            )
        if self._keeps_growing:
            return (
                f"The mean is above {arrived.mean:.3g}, and keeps growing as higher counts are followed. It is "
                "infinite if births and deaths balance exactly, as at a critical point."
            )
        return (
            f"Within {last.states:,} states, a share {arrived.chance:.6g} of the cells arrives, and {open_.chance:.2g} "
            f"goes on to others, from which it may come back after any time. {_MORE if failure else ''}"
        ).strip()


def _still_to_come(values: Sequence[float]) -> float:
    """How much further they may move, if their changes keep shrinking as they last did."""
    if len(values) < 2:
        return math.inf
    if (change := abs(values[-1] - values[-2])) <= AIM / 100 * abs(values[-1]):
        return change
    before = abs(values[-2] - values[-3]) if len(values) > 2 else 0.0
    return change * before / (before - change) if change <= SLOWEST * before else math.inf


def _horizons(question: Question) -> Iterator[float]:
    return (question.first_wait * LONGER**k for k in range(1, HORIZONS))

"""Covariances over time that owe nothing to the package: from a plain master equation, and for a linear network."""

import itertools

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

import sbml_bme as bme
from sbml_bme.runtime.threads import one_thread

STEPS = 12  # from one lag to the next


def _change(text, names):
    change = dict.fromkeys(names, 0)
    for side, sign in zip(text.split("->"), (-1, 1), strict=True):
        for *count, name in (term.split() for term in side.split("+") if term.strip() != "0"):
            change[name] += sign * int(*count or [1])
    return np.array(list(change.values()))


class Chain:
    """Reactions with their propensities as formulas, on the states of a box. Firings out of it are dropped."""

    @one_thread()
    def __init__(self, reactions, start, caps):
        self.network = bme.Network.from_reactions(reactions, start)
        states = np.array(list(itertools.product(*(range(cap + 1) for cap in caps))))
        self.counts, self.size = dict(zip(start, states.T * 1.0, strict=True)), len(states)
        flows = sparse.csc_array((self.size, self.size))
        for text, law in reactions:
            after = states + _change(text, start)
            inside = np.flatnonzero(((after >= 0) & (after <= caps)).all(axis=1))
            functions = {"piecewise": lambda a, condition, b: np.where(condition, a, b), "exp": np.exp}
            rates = np.broadcast_to(eval(law.replace("^", "**"), functions, self.counts), self.size)
            targets = np.ravel_multi_index(after[inside].T, np.add(caps, 1))
            flows += sparse.csc_array((rates[inside] * 1.0, (targets, inside)), flows.shape)
        self.matrix = sparse.csc_array(flows - sparse.diags_array(flows.sum(axis=0)))
        self.p = (states == list(start.values())).all(axis=1) * 1.0
        settled = self._resolvent(1e-11)
        for _ in range(3):
            self.p = settled(self.p)
            self.p /= self.p.sum()

    def _resolvent(self, s):
        return splu(sparse.csc_array(s * sparse.eye_array(self.size) - self.matrix), "MMD_AT_PLUS_A", 0.0).solve

    def _centred(self, name):
        return self.counts[name] - self.p @ self.counts[name]

    @one_thread()
    def correlation(self, a, b, last, count):
        """At even lags from 0 to `last`, in steps of the (1, 2) Padé approximant, written by its pole."""
        x, y = self._centred(a), self._centred(b)
        h, pole, later = last / (count - 1) / STEPS, 2 + 2**0.5 * 1j, [self.p * x]
        solve, residue = self._resolvent(pole / h), (6 + 2 * pole) / (pole - pole.conjugate())
        for _ in range(STEPS * (count - 1)):
            later.append(-2 * (residue / h * solve(later[-1] + 0j)).real)
        return np.array(later[::STEPS]) @ y / np.sqrt((self.p @ x**2) * (self.p @ y**2))

    @one_thread()
    def spectrum(self, name, frequencies):
        x = self._centred(name)
        return np.array([2 * (x @ self._resolvent(1j * w)(self.p * x + 0j)).real for w in frequencies])


class Linear:
    """First-order reactions as (change, constant, species that it is proportional to or None)."""

    def __init__(self, reactions):
        size = len(reactions[0][0])
        self.drift = sum(np.outer(change, k * np.eye(size)[i]) for change, k, i in reactions if i is not None)
        mean = np.linalg.solve(-self.drift, sum(k * np.array(change) for change, k, i in reactions if i is None))
        self.noise = sum(k * (1 if i is None else mean[i]) * np.outer(change, change) for change, k, i in reactions)
        self.covariance = linalg.solve_continuous_lyapunov(self.drift, -self.noise)

    def correlation(self, i, j, lags):
        v = self.covariance
        lagged = [(linalg.expm(self.drift * abs(t)) @ v)[(j, i) if t >= 0 else (i, j)] for t in lags]
        return np.array(lagged) / np.sqrt(v[i, i] * v[j, j])

    def spectrum(self, i, j, frequencies):
        gains = (np.linalg.inv(1j * w * np.eye(len(self.drift)) - self.drift) for w in frequencies)
        return np.array([(g @ self.noise @ g.conj().T)[j, i] for g in gains])

"""Seeded one- and two-species models in which a rare outcome matters, each with a plain master equation as its truth.

The truth owes nothing to the package: it is built from the same text by NumPy, and solved by SciPy.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy import integrate, sparse, stats

import sbml_bme as bme

TAIL, TAIL_SHARE = 0.02, 0.25  # an outcome matters if the furthest 2% of cells hold a quarter of the variance, not 14%
EDGE = 1e-4  # the share of a variance that what reaches a cap could add, up to which a truth is kept
FUNCTIONS = {"exp": np.exp, "sin": np.sin, "piecewise": lambda value, test, other: np.where(test, value, other)}


@dataclass
class Model:
    reactions: list  # (change, law of the counts) or (change, law, factor that follows time)
    start: dict
    caps: dict
    end: float
    switches: tuple = ()
    spread: object = None  # of the parameter `u`
    kinds: list = field(default_factory=lambda: [(1.0, 0.0)])  # weights, and values of `u` that stand for it exactly
    points: int = 5

    @property
    def times(self):
        return np.linspace(0, self.end, self.points)

    def network(self):
        def text(change):
            sides = (" + ".join(f"{abs(n)} {x}" for x, n in change.items() if n * sign > 0) or "0" for sign in (-1, 1))
            return " -> ".join(sides)

        reactions = [(text(change), "*".join(f"({x})" for x in factors)) for change, *factors in self.reactions]
        network = bme.Network.from_reactions(reactions, self.start, {"u": 0.0} if self.spread else None)
        return network.with_variation({"u": self.spread}) if self.spread else network

    def truth(self):
        """Means and SDs by time and species; None if no rare outcome matters, or the caps are too low."""
        shape = [self.caps[name] + 1 for name in self.start]
        counts = np.indices(shape).reshape(len(shape), -1).T
        y = sum(weight * self._probabilities(counts, shape, u) for weight, u in self.kinds)
        p, lost = np.maximum(y[:, :-1], 0), y[-1, -1]
        mean = p @ counts
        squares = (counts[None] - mean[:, None]) ** 2
        variance = np.einsum("ts,tsi->ti", p, squares)
        shares = []
        for i, peak in enumerate(variance.argmax(axis=0)):
            order = np.argsort(-squares[peak, :, i])
            furthest = np.diff(np.minimum(np.cumsum(p[peak, order]), TAIL), prepend=0)
            shares.append(furthest @ squares[peak, order, i] / variance[peak, i])
        is_whole = np.all(lost * np.square(shape) < EDGE * variance.max(axis=0))
        return (mean, np.sqrt(variance)) if is_whole and max(shares) > TAIL_SHARE else None

    def _probabilities(self, counts, shape, u):
        size, parts = len(counts), {}
        values = {**FUNCTIONS, **dict(zip(self.start, counts.T * 1.0, strict=True)), "u": u}
        for change, law, *factor in self.reactions:
            after = counts + [change.get(name, 0) for name in self.start]
            rate = np.broadcast_to(eval(law.replace("^", "**"), values), size) * (after >= 0).all(axis=1)
            target = np.where((after < shape).all(axis=1), np.ravel_multi_index(after.T, shape, mode="clip"), size)
            here, key = np.arange(size), compile((factor or ["1"])[0].replace("^", "**"), "", "eval")
            entries = np.append(rate, -rate), (np.append(target, here), np.append(here, here))
            parts[key] = parts.get(key, 0) + sparse.csc_array(entries, shape=(size + 1, size + 1))

        def factors(time):
            return [(float(eval(key, {**FUNCTIONS, "time": time})), part) for key, part in parts.items()]

        y = np.append((counts == list(self.start.values())).all(axis=1), 0.0)
        found = {0.0: y}
        for start, end in itertools.pairwise([0.0, *self.switches, self.end]):
            inside, clipped = (
                [t for t in self.times if start < t < end] + [end],
                np.nextafter([start, end], [end, start]),
            )
            solution = integrate.solve_ivp(
                lambda t, y, span=clipped: sum(f * (part @ y) for f, part in factors(np.clip(t, *span))),
                (start, end),
                y,
                "BDF",
                inside,
                jac=lambda t, _, span=clipped: sum(f * part for f, part in factors(np.clip(t, *span))),
                rtol=1e-4,
                atol=1e-13,
            )
            found |= dict(zip(inside, solution.y.T, strict=True))
            y = solution.y[:, -1]
        return np.array([found[time] for time in self.times])


class Kinds:
    """Each public method makes a model of one kind."""

    def __init__(self, seed):
        self._random = np.random.default_rng(seed)

    def _between(self, low, high):
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.3g}")

    def _colony(self, arrival, start, end):
        size, death = self._between(60, 1500), self._between(0.05, 0.6)
        reactions = [({"X": 1}, "X"), ({"X": -1}, f"{death}*X"), ({"X": -1}, f"{(1 - death) / size:.4g}*X*(X - 1)")]
        caps = {"X": round(size + 9 * np.sqrt(size / (1 - death)) + 10)}
        return Model(reactions + [({"X": 1}, str(arrival))] * bool(arrival), {"X": start(death)}, caps, end)

    def extinction(self):
        return self._colony(
            0, lambda death: int(np.log(self._between(1e-6, 0.02)) / np.log(death)) + 1, self._between(15, 200)
        )

    def founder(self):
        return self._colony(self._between(1e-8, 1e-3), lambda _: 0, self._between(10, 60))

    def late_founder(self):
        end = self._between(60, 400)
        return self._colony(round(self._between(5, 14) / end, 4), lambda _: 0, end)

    def epidemic(self):
        size, spread = round(self._between(40, 90)), self._between(3, 8)
        infected = int(np.log(self._between(1e-4, 0.02)) / -np.log(spread)) + 1
        reactions = [({"S": -1, "I": 1}, f"{spread / size:.4g}*S*I"), ({"I": -1}, "I")]
        return Model(reactions, {"S": size, "I": infected}, {"S": size, "I": size + infected}, self._between(8, 30))

    def _switch(self, factor, end, switches=(), is_on=False):
        high = self._between(150, 1200)
        half = high * (self._between(0.42, 0.56) if is_on else self._between(0.1, 0.25))
        feed = half * (half / high) ** (1 / 3) * self._between(0.12, 0.35) * (0.1 if is_on else 1)
        loop = f"{high}*X^4/(X^4 + {half:.3g}^4)"
        reactions = [({"X": 1}, f"{feed:.3g}", factor), ({"X": 1}, loop), ({"X": -1}, "X")]
        start = round(high if is_on else feed * self._random.integers(2))
        return Model(reactions, {"X": start}, {"X": round(1.1 * high + 5 * feed + 10 * np.sqrt(high))}, end, switches)

    def switch_on(self):
        return self._switch("1", self._between(10, 2000))

    def switch_off(self):
        return self._switch("1", self._between(10, 2000), is_on=True)

    def pulse(self):
        end = self._between(15, 100)
        start = round(end * self._between(0.02, 0.6), 2)
        stop = round(start + self._between(0.2, 2), 2)
        factor = f"0.5 + piecewise(piecewise({self._between(1, 4)}, time < {stop}, 0), time > {start}, 0)"
        return self._switch(factor, end, (start, stop))

    def changing_input(self):
        size, pace, end = self._between(0.1, 0.9), self._between(0.1, 2), self._between(15, 60)
        factors = (
            f"1 + {size}*sin({pace}*time)",
            f"0.7 + {size}*exp(-{pace}*time)",
            f"0.4 + exp(-({pace}*(time - 6))^2)",
        )
        return self._switch(str(self._random.choice(factors)), end)

    def allee(self):
        size, edge = self._between(80, 600), self._between(4, 25)
        birth = f"{1 + edge / size:.4g}*X^2/{edge}"
        reactions = [({"X": 1}, f"{birth}/(1 + X^2/{edge * size:.4g})"), ({"X": -1}, "X")]
        start = round(edge * self._random.choice([self._between(0.1, 0.4), self._between(2, 4)])) + 1
        return Model(reactions, {"X": start}, {"X": round(size + 10 * np.sqrt(size) + 30)}, self._between(8, 40))

    def gate(self):
        mean, decay = self._between(5, 40), self._between(0.1, 1)
        edge, burst = round(mean + self._between(2.8, 4.5) * np.sqrt(mean)), self._between(20, 60)
        reactions = [({"X": 1}, str(mean)), ({"X": -1}, "X"), ({"Y": -1}, f"{decay}*Y")]
        reactions.append(({"Y": 1}, f"{self._between(0.002, 0.2) * decay:.3g} + piecewise({burst}, X > {edge}, 0)"))
        caps = {"X": round(mean + 8 * np.sqrt(mean) + 6), "Y": round(1.8 * burst + 15)}
        return Model(reactions, {"X": round(mean), "Y": 0}, caps, self._between(5, 30))

    def toggle(self):
        size = self._between(18, 40)
        half = round(size * self._between(0.3, 0.42), 1)
        reactions = [({a: 1}, f"{size}/(1 + ({b}/{half})^3)") for a, b in ("UV", "VU")]
        caps = dict.fromkeys("UV", round(size + 7 * np.sqrt(size) + 3))
        return Model(
            [*reactions, ({"U": -1}, "U"), ({"V": -1}, "V")], {"U": round(size), "V": 0}, caps, self._between(3, 30)
        )

    def trigger(self):
        size = self._between(30, 400)
        reactions = [({"G": 1}, f"{self._between(1e-7, 1e-3)}*(1 - G)"), ({"G": -1}, f"{self._between(0.01, 0.5)}*G")]
        reactions += [({"X": 1}, f"{self._between(0.05, 10)} + {size}*G"), ({"X": -1}, "X + 0.002*X*(X - 1)")]
        return Model(
            reactions, {"G": 0, "X": 0}, {"G": 1, "X": round(size + 8 * np.sqrt(size) + 30)}, self._between(5, 50)
        )

    def mixture(self):
        share, low, size = self._between(1e-5, 0.02), self._random.choice([0.0, 0.3, 0.9]), self._between(50, 500)
        law = f"{self._between(1, 10)} + piecewise(piecewise({size}, u < {low + share:.8g}, 0), u > {low}, 0)"
        reactions = [({"X": 1}, law), ({"X": -1}, "X"), ({"X": -2}, f"{self._between(1e-4, 1e-2)}*X*(X - 1)")]
        caps, kinds = {"X": round(size + 8 * np.sqrt(size) + 30)}, [(1 - share, 0.99), (share, low + share / 2)]
        return Model(reactions, {"X": 0}, caps, self._between(2, 10), spread=stats.uniform(), kinds=kinds)


KINDS = [name for name in vars(Kinds) if not name.startswith("_")]


def case(seed, number):
    """The kind, a model of it, and its truth."""
    kind, maker = KINDS[number % len(KINDS)], Kinds([seed, number])
    for tries in itertools.count():
        model = getattr(maker, kind)()
        # With many outputs, a wide spread on the way can outweigh every rare outcome of a kind.
        model.points = (2, 5, 21)[number // len(KINDS) % 3] if tries < 12 else 2
        if truth := model.truth():
            return kind, model, truth


def is_right(result, model, truth):
    """Means within 2% of their peak, and SDs within 5%, beyond 0.004 molecules."""
    return all(
        np.all(np.abs(found[name] - expected[:, i]) <= share * expected[:, i].max() + 0.004)
        for found, expected, share in zip((result.mean, result.sd), truth, (0.02, 0.05), strict=True)
        for i, name in enumerate(model.start)
    )

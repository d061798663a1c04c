"""Slow, plain twins of least-loss's routes and market. They recount everything from the rows.

A cell is a pair of row number and item. The tuning constants are repeated here on purpose.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

import naive

EMPTYING, PINNED = 1e12, 1e9


class Tracked(NamedTuple):
    items: tuple
    weight: int  # 0 if it must not be minable.
    secret: bool
    min_utility: int
    min_support: int
    max_support: int
    min_period: int
    max_period: int


class Count(NamedTuple):
    utility: int
    support: int
    long_gaps: int
    periodic: bool  # By the upper bounds on periods alone.
    minable: bool


def in_order(numbers):
    """`sum` rounds differently from Python 3.12 on, which would break ties differently."""
    return reduce(add, numbers)


class Plan:
    """A table and the units taken from its editable cells. An edit makes a new plan."""

    def __init__(self, original, positions, itemsets, taken, rows=None):
        self.original, self.positions, self.itemsets = original, positions, itemsets
        self.taken, self.rows, self._counts = taken, rows or original, {}

    def taking(self, edits):
        taken, rows = self.taken | edits, list(self.rows)
        for at in {at for at, _ in edits}:
            rows[at] = self.original[at]
            for cell in self.cells(at):
                rows[at] = naive.take(rows[at], cell[1], taken[cell])
        return Plan(self.original, self.positions, self.itemsets, taken, rows)

    def with_row(self, at, row):
        rows = [*self.rows[:at], row, *self.rows[at + 1 :]]
        return Plan(self.original, self.positions, self.itemsets, self.taken, rows)

    def cells(self, at, itemset=None):
        own = [cell for cell in self.taken if cell[0] == at]
        return [cell for cell in own if itemset is None or cell[1] in itemset.items]

    def quantity(self, cell):
        return sum(q for item, q, _ in self.original[cell[0]] if item == cell[1])

    def value(self, cell, taken):
        return naive.worth(naive.take(self.original[cell[0]], cell[1], taken), [cell[1]])

    def holds(self, at, itemset):
        return naive.holds(self.rows[at], itemset.items)

    def worth(self, at, itemset):
        return naive.worth(self.rows[at], itemset.items) if self.holds(at, itemset) else 0

    def holding(self, itemset):
        return [at for at in range(len(self.rows)) if self.holds(at, itemset)]

    def once_in(self, at):
        return [x for x in self.itemsets if naive.holds(self.original[at], x.items)]

    def count(self, x):
        if x not in self._counts:
            holding = self.holding(x)
            utility = sum(naive.worth(self.rows[at], x.items) for at in holding)
            seen = sorted({self.positions[at] for at in holding})
            periods = [b - a for a, b in pairwise([0, *seen, self.positions[-1]])]
            long_gaps = sum(period > x.max_period for period in periods)
            periodic = not long_gaps and len(seen) >= x.min_support
            sparse = len(seen) <= x.max_support and all(p >= x.min_period for p in periods[1:-1])
            minable = periodic and sparse and utility >= x.min_utility
            self._counts[x] = Count(utility, len(seen), long_gaps, periodic, minable)
        return self._counts[x]

    def exposed(self):
        return [x for x in self.itemsets if not x.weight and self.count(x).minable]

    def score(self):
        lost = sum(x.weight for x in self.itemsets if not self.count(x).minable)
        return len(self.exposed()), self.rows.count([]), lost


# The routes. `met` counts the situations that came up, so that tests can insist on them.


def harm(plan, cell, taken, value_price, met):
    after = plan.taking({cell: taken})
    cost = value_price * (plan.value(cell, plan.taken[cell]) - plan.value(cell, taken) + 1)
    if not after.rows[cell[0]]:
        cost += EMPTYING
        met["emptying"] += 1
    for x in plan.itemsets:
        old, new = plan.count(x), after.count(x)
        if x.weight and old.minable and new.minable:
            used = (old.utility - new.utility) / (old.utility - x.min_utility + 1)
            used += (old.support - new.support) / (old.support - x.min_support + 1)
            cost += 0.3 * used * x.weight
            met["slack used"] += used > 0
        elif x.weight and old.minable:
            cost += x.weight
            met["lost by utility" if new.periodic else "lost by periods"] += 1
        elif not x.weight and new.minable and not old.minable:
            cost += 2
            met["artificial"] += 1
    return cost


def best_cut(plan, secret, at, value_price, met):
    """The least harm per unit of utility that has to go, with its cell and units; or None."""
    needed, cuts = plan.count(secret).utility - secret.min_utility + 1, []
    for cell in plan.cells(at, secret):
        whole, now = plan.quantity(cell), plan.value(cell, plan.taken[cell])
        reduced = whole - 1
        if now - plan.value(cell, reduced) > needed:
            reduced = min(n for n in range(whole) if now - plan.value(cell, n) >= needed)
        for taken in (reduced, whole):
            gain = plan.worth(at, secret) - plan.taking({cell: taken}).worth(at, secret)
            if gain > 0:
                cost = harm(plan, cell, taken, value_price, met)
                cuts.append((cost / min(gain, needed), cell, taken))
    return min(cuts, key=lambda cut: cut[0], default=None)


def spend_slack(plan, secret, value_price, met):
    """Looks again at the row last seen cheapest, and cuts there if it is still nearly so."""
    unknown, finishing = -1, False
    last_seen = dict.fromkeys(plan.holding(secret), unknown)
    while last_seen and plan.count(secret).minable:
        at = min(sorted(last_seen), key=last_seen.get)
        known = last_seen.pop(at)
        cut = plan.holds(at, secret) and best_cut(plan, secret, at, value_price, met)
        if not cut:
            continue
        ratio, cell, taken = cut
        could_finish = plan.count(secret).utility - plan.worth(at, secret) < secret.min_utility
        if known == unknown:
            pass
        elif ratio > 1.2 * min(last_seen.values(), default=math.inf) and ratio > 1.2 * known:
            met["grew dearer"] += 1
        elif could_finish and not finishing:
            finishing, last_seen = True, dict.fromkeys(last_seen, unknown)
            met["finishing"] += 1
        else:
            plan = plan.taking({cell: taken})
            met["deleted" if taken == plan.quantity(cell) else "reduced"] += 1
        last_seen[at] = ratio
    return plan


def deletion_costs(plan, secret, at, value_price, met):
    cells = plan.cells(at, secret)
    return {cell: harm(plan, cell, plan.quantity(cell), value_price, met) for cell in cells}


def break_occurrences(plan, secret, rows, favourite, value_price, met):
    for at in rows:
        costs = deletion_costs(plan, secret, at, value_price, met)
        cheapest = min(costs, key=costs.get)
        cell = (at, favourite) if (at, favourite) in costs else cheapest
        met["dearer favourite"] += cell != cheapest
        met["later item"] += favourite is None and cell != next(iter(costs))
        plan = plan.taking({cell: plan.quantity(cell)})
    return plan


def give_back(plan, cells, met):
    for cell in cells:
        at, item = cell
        if plan.taken[cell] == plan.quantity(cell):
            one_unit = plan.taking({cell: plan.quantity(cell) - 1})
            if len(one_unit.exposed()) > len(plan.exposed()):
                met["stays deleted"] += 1
                continue
            plan = one_unit
            met["undeleted"] += 1
        for taken in range(plan.taken[cell]):
            after = plan.taking({cell: taken})
            if not any(item in x.items and after.holds(at, x) for x in after.exposed()):
                plan = after
                met["partly returned" if taken else "wholly returned"] += 1
                break
        else:
            met["stays reduced"] += plan.taken[cell] > 0
    return plan


def revive(plan, harmless, met):
    """Restores first the rows that give the forbidden itemsets least for what they give this."""

    def missing(at, x):
        return naive.worth(plan.original[at], x.items) - plan.worth(at, x)

    def risk(at):
        shown = sum(missing(at, x) for x in plan.once_in(at) if not x.weight)
        return shown / (missing(at, harmless) + 1)

    once = [at for at, row in enumerate(plan.original) if naive.holds(row, harmless.items)]
    damaged = [at for at in once if missing(at, harmless) or not plan.holds(at, harmless)]
    for at in sorted(damaged, key=risk):
        count, holding = plan.count(harmless), plan.holding(harmless)
        if count.minable:
            met["stopped early"] += 1
            break
        start = max((plan.positions[k] for k in holding if k <= at), default=0)
        end = min((plan.positions[k] for k in holding if k >= at), default=plan.positions[-1])
        if count.utility < harmless.min_utility:
            met["for utility"] += 1
        elif count.support < harmless.min_support:
            met["for support"] += 1
        elif end - start > harmless.max_period:
            met["for a gap"] += 1
        else:
            met["passed over"] += 1
            continue
        plan = plan.taking(dict.fromkeys(plan.cells(at, harmless), 0))
    return plan


# The market.


@dataclass(frozen=True)
class Quote:
    price: float = 0.0
    aim: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0
    hope: float = 0.0

    def at(self, utility, terms):
        return min(max(self.aim - terms.stiffness * utility, self.lowest), self.highest)


class Bid(NamedTuple):
    cells: frozenset
    price: float
    stake: float


class Market:
    """`pins` maps a secret that is hidden by its periods to the rows that must not hold it."""

    def __init__(self, plan, pins, met):
        self.plan, self.pins, self.met = plan, pins, met
        self.quotes = dict.fromkeys(plan.itemsets, Quote())
        self.quiet = [0] * len(plan.rows)

    def update_quotes(self, terms):
        for x, quote in self.quotes.items():
            count = self.plan.count(x)
            if x.weight:
                target = x.min_utility + terms.safety
                odds = terms.patience / (max(0, x.min_utility - count.utility) + terms.patience)
                hope = min(x.weight, 30) * odds
                cap = hope * odds / terms.patience if count.periodic else 0.0
                quote = replace(quote, hope=hope, highest=cap)
                self.met["heavy"] += x.weight > 30
                self.met["aperiodic"] += not count.periodic
            else:
                target = x.min_utility - terms.safety
                quote = replace(quote, lowest=-math.inf if x.secret and x not in self.pins else 0.0)
            pull = terms.stiffness * target
            wanted = replace(quote, aim=quote.price + pull).at(count.utility, terms)
            price = quote.price + 0.7 * (wanted - quote.price)
            self.quotes[x] = replace(quote, price=price, aim=price + pull)
            self.met["capped"] += 0 < wanted == quote.highest
            self.met["under the cap"] += 0 < wanted < quote.highest
            self.met["paying"] += wanted < 0

    def bids(self, at, terms, careful):
        plan, bids = self.plan, []
        lacking, having = plan.with_row(at, []), plan.with_row(at, plan.original[at])
        for x in plan.once_in(at) if plan.cells(at) else []:
            quote, full, without = self.quotes[x], having.worth(at, x), lacking.count(x)
            price = quote.at(without.utility + full // 2, terms)
            stake = price * full - (PINNED if at in self.pins.get(x, ()) else 0)
            missed = not plan.holds(at, x) and not plan.count(x).periodic
            if x.weight and (careful or missed) and not having.count(x).long_gaps:
                support = having.count(x).support
                spare = support - x.min_support
                if without.long_gaps or spare < 100:
                    scarcity = (support - without.support) / (1 + spare**2)
                    stake += quote.hope * (without.long_gaps + scarcity)
                    self.met["bridges a gap"] += without.long_gaps
                    self.met["missed"] += not careful
                else:
                    self.met["plentiful"] += 1
            if stake:
                bids.append(Bid(frozenset(plan.cells(at, x)), price, stake))
        return bids

    def appraise(self, at, bids, deleted, terms):
        """The row's value without those cells, and each cell's slope and stake."""
        plan, price, slopes, stakes = self.plan, terms.value_price, {}, {}
        own = {cell: price * (plan.value(cell, 0) + 1) for cell in plan.cells(at)}
        standing = [bid for bid in bids if not bid.cells & deleted]
        parts = [0.0, *(own[c] for c in own if c not in deleted), *(b.stake for b in standing)]
        for cell in own:
            mine = [bid for bid in standing if cell in bid.cells]
            slopes[cell] = in_order([price, *(bid.price for bid in mine)])
            reducible = plan.value(cell, 0) - plan.value(cell, plan.quantity(cell) - 1)
            parts.append(max(0, -slopes[cell]) * reducible)
            stakes[cell] = in_order([own[cell], *(bid.stake for bid in mine), parts[-1]])
        return in_order(parts), slopes, stakes

    def best_deletions(self, at, bids, present, terms):
        """Deletes the worst cell while one is a burden; the best stage wins, or the present."""
        stages, items = [frozenset()], {item for item, _, _ in self.plan.original[at]}
        while True:
            stakes = self.appraise(at, bids, stages[-1], terms)[2]
            burdens = {c: stake for c, stake in stakes.items() if stake < 0 and c not in stages[-1]}
            if not burdens:
                break
            worst = min(burdens, key=burdens.get)
            if len(stages) == len(items):
                is_pinned = burdens[worst] <= -PINNED / 2
                self.met["emptied for a pin" if is_pinned else "last item spared"] += 1
                if not is_pinned:
                    break
            stages.append(stages[-1] | {worst})
        choices = stages if present in stages else [present, *stages]
        best = max(choices, key=lambda deleted: self.appraise(at, bids, deleted, terms)[0])
        self.met["present beats greed"] += best not in stages
        return best

    def wishes(self, at, terms):
        """The units that the row would lose at today's prices."""
        plan, cells = self.plan, self.plan.cells(at)
        present = frozenset(cell for cell in cells if plan.taken[cell] == plan.quantity(cell))
        choices = []
        for careful in (False, True):
            bids = self.bids(at, terms, careful)
            if all(bid.stake > 0 for bid in bids):
                self.met["restored"] += any(plan.taken[cell] for cell in cells)
                return dict.fromkeys(cells, 0)
            choices.append(self.best_deletions(at, bids, present, terms))
            if choices[-1] <= present:
                break
        self.met["second thoughts"] += choices[0] != choices[-1]
        slopes = self.appraise(at, bids, choices[-1], terms)[1]
        wishes = {cell: plan.quantity(cell) - 1 if slopes[cell] < 0 else 0 for cell in cells}
        self.met["reduced"] += any(wishes.values())
        self.met["deleted"] += bool(choices[-1] - present)
        return wishes | {cell: plan.quantity(cell) for cell in choices[-1]}

    def trade(self, at, terms):
        """Whether the row wanted a change, even one that the ratchet refused."""
        after = self.plan.taking(self.wishes(at, terms))
        if after.taken == self.plan.taken:
            return False
        if terms.ratchet and after.score() > self.plan.score():
            self.met["undone"] += 1
        else:
            self.plan = after
        return True

    def sweep(self, rows, terms, number):
        self.update_quotes(terms)
        for turn, at in enumerate(rows):
            quiet = self.quiet[at] if number else 0
            self.quiet[at] = quiet + 1
            self.met["longest rest"] += quiet >= 18
            if (number + turn) % min(1 + quiet // 3, 6):
                self.met["resting"] += 1
            elif len(self.plan.cells(at)) > 62:
                self.met["huge"] += 1
            elif self.trade(at, terms):
                self.quiet[at] = 0

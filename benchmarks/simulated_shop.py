"""Records of a shop whose laws are known, made without any of eoqcore's code.

Time is in days. `demand(t, price, stock)` is a rate, `t` after the latest delivery, and
`decayed(age)` is the integral of the decay rate.
"""

import math

import numpy as np

COLUMNS = ("time", "received", "sold", "stock", "price", "wasted")


def exact_records(demand, decayed, deliveries, prices, opening=0.0, steps=200):
    """Stock as a fluid, in small steps. `deliveries` and `prices` have an entry for each day."""
    lots, latest, rows = [[0, opening]], 0, [(0, 0, 0, opening, prices[0], 0)]
    for day, (received, price) in enumerate(zip(deliveries, prices, strict=True)):
        if received:
            lots, latest = [*lots, [day, received]], day
        before, sold = sum(units for _, units in lots), 0.0
        for step in range(steps):
            start, middle, end = (day + (step + share) / steps for share in (0, 0.5, 1))
            _decay(lots, decayed, start, middle)
            stock = sum(units for _, units in lots)
            halfway = max(stock - demand(middle - latest, price, stock) / steps / 2, 0.0)
            sold += _sell(lots, max(demand(middle - latest, price, halfway), 0.0) / steps)
            _decay(lots, decayed, middle, end)
        stock = sum(units for _, units in lots)
        rows.append((day + 1, received, sold, stock, price, max(before - sold - stock, 0.0)))
    return _columns(rows)


def _decay(lots, decayed, start, end):
    for lot in lots:
        lot[1] *= math.exp(decayed(start - lot[0]) - decayed(end - lot[0]))


def _sell(lots, wanted):
    sold = 0.0
    while lots and wanted > 0:
        taken = min(lots[0][1], wanted)
        lots[0][1] -= taken
        sold, wanted = sold + taken, wanted - taken
        if lots[0][1] == 0:
            del lots[0]
    return sold


def poisson_records(demand, lifetimes, deliveries, prices, random):
    """Customers who come at random for one unit each, and units that spoil one by one.

    `demand` depends on the price alone, and `lifetimes(count)` draws the ages at which units spoil.
    """
    spoils, rows = np.empty(0), [(0, 0, 0, 0, prices[0], 0)]
    for day, (received, price) in enumerate(zip(deliveries, prices, strict=True)):
        spoils = np.append(spoils, day + lifetimes(received))
        before, sold = len(spoils), 0
        for moment in day + np.sort(random.random(random.poisson(demand(price)))):
            spoils = spoils[spoils > moment]
            spoils, sold = spoils[1:], sold + bool(len(spoils))
        spoils = spoils[spoils > day + 1]
        rows.append((day + 1, received, sold, len(spoils), price, before - sold - len(spoils)))
    return _columns(rows)


def _columns(rows):
    return dict(zip(COLUMNS, np.array(rows, dtype=float).T, strict=True))


def with_waste_in_lumps(records, every, on_the_books=True):
    """Waste is booked only on some days. Until then, spoiled units may count as stock."""
    total = np.cumsum(records["wasted"])
    booked = total[np.arange(len(total)) // every * every]
    stock = records["stock"] + (total - booked) * on_the_books
    return records | {"stock": stock, "wasted": np.diff(booked, prepend=0.0)}


def without_days(records, days, added_to_next=False):
    """Some days have no record. Their flows are lost, or are part of the next record."""
    kept = ~np.isin(records["time"], days)
    shortened = {name: column[kept] for name, column in records.items()}
    for name in ("received", "sold", "wasted") if added_to_next else ():
        shortened[name] = np.diff(np.cumsum(records[name])[kept], prepend=0.0)
    return shortened

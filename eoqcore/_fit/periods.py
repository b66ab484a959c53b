"""One item's records as periods that can be followed, and what each can be trusted to show.

The stock that is lost is what the balance leaves unexplained. It is known only from one true count
to the next: a *span*. Where waste is booked in lumps, the stock on the books still holds spoiled
units between two bookings, so only the bookings are true counts.
"""

from __future__ import annotations

from itertools import pairwise

import attrs
import numpy as np

from eoqcore._protocols import Array, Indices, Mask

# Records have a usual step if this share of the periods have one length, to within a tenth, which
# covers the months. A period half as long again may hide missing records.
_USUAL_SHARE, _SAME_LENGTH, _LONG = 1 / 3, 0.11, 1.5
# Waste comes in lumps if this share of the periods lose nothing. Whole units lost one or two at a
# time are taken for chance, which also leaves many periods without a loss.
_QUIET_SHARE, _SMALLEST_LUMP = 1 / 3, 2.0
# The waste column accounts for the balance if it leaves less than this share unexplained.
_UNEXPLAINED_SHARE = 0.1
# A rise in stock is more than a miscount if it passes this share of a delivery, and this many
# times the usual scatter of the losses.
_GAIN_SHARE, _GAIN_SCATTERS = 0.25, 8.0
_MOST_DECIMALS = 7
# A figure within this share of a short decimal was written as that decimal.
_FLOAT_NOISE = 1e-12


@attrs.frozen(eq=False)
class Records:
    """One item's records in order of time. Each array is (record,), with NaN for a blank.

    `places` name the records in messages. The first and the last record have a `stock`.
    """

    time: Array
    received: Array
    sold: Array
    stock: Array
    price: Array
    wasted: Array
    places: list[str]

    @property
    def after_gap(self) -> Mask:
        """(period,): whether the record comes much later than usual."""
        return np.diff(self.time) > _LONG * _usual_step(self.time)

    def with_gaps_as_blanks(self) -> Records:
        """The same records, with a blank one for each stretch of missing ones."""
        at = np.flatnonzero(self.after_gap) + 1
        return Records(
            np.insert(self.time, at, self.time[at] - _usual_step(self.time)),
            np.insert(self.received, at, 0.0),
            np.insert(self.sold, at, np.nan),
            np.insert(self.stock, at, np.nan),
            np.insert(self.price, at, self.price[at]),
            np.insert(self.wasted, at, 0.0),
            np.insert(np.array(self.places), at, np.array(self.places)[at]).tolist(),
        )


def _usual_step(times: Array) -> float:
    """The interval that most of the times keep, or NaN if there is none."""
    lengths = np.sort(np.diff(times))
    alike = np.searchsorted(lengths, lengths * (1 + _SAME_LENGTH)) - np.arange(len(lengths))
    if not np.any(alike >= _USUAL_SHARE * len(lengths)):
        return np.nan
    first = int(np.argmax(alike))
    return float(lengths[first + alike[first] // 2])


@attrs.frozen(eq=False, kw_only=True)
class Periods:
    """What the fit follows. Arrays are (period,), but those of the spans are (span,)."""

    start: Array
    length: Array
    received: Array
    sold: Array
    price: Array
    opening_stock: float
    book_stock: Array
    """At the period's end, with any spoiled units that are not yet written off."""
    counted: Mask
    """Whether `book_stock` is a true count, which ends a span."""
    shows_demand: Mask
    ran_out: Mask
    """Whether the shelf may have been empty, so that demand was only `least_demand` or more."""
    least_demand: Array
    unit: float
    """1 if sales come in whole units, and else 0."""
    rounding: float
    """How far the rounding of the figures can put a balance off."""
    undated: Mask
    """Whether a delivery that the records lack is taken to have come at its start."""
    stock_known: Mask
    """Whether the good stock at its start can be worked out."""
    span_starts: Indices
    span_loss: Array
    span_shows_loss: Mask
    notes: list[str]

    def __len__(self) -> int:
        return len(self.start)

    def by_span(self, values: Array) -> Array:
        """Sums over the first axis, from (period, ...) to (span, ...)."""
        return np.add.reduceat(values, self.span_starts)


def periods_of(records: Records) -> Periods:
    balance = _Balance(records)
    counted, by_bookings = balance.true_counts()
    ends = np.flatnonzero(counted)
    span_starts = np.unique(np.append(0, ends[ends < len(counted) - 1] + 1))
    span_of = np.cumsum(np.isin(np.arange(len(counted)), span_starts)) - 1
    span_loss = np.add.reduceat(balance.loss, span_starts)
    is_complete = ~np.logical_or.reduceat(balance.guessed, span_starts)
    if by_bookings:
        # No booking can be missing between two that are no farther apart than usual.
        durations = np.add.reduceat(np.diff(records.time), span_starts)
        is_complete |= durations < _LONG * _usual_step(records.time[records.wasted > 0])
    is_complete[-1] &= counted[-1]

    sold, book = balance.sold, balance.book
    recorded = records.sold[1:][~np.isnan(records.sold[1:])]
    unit = float(np.all(recorded == np.round(recorded)))
    # Before a true count, as many units may be spoiled as that count finds missing.
    spoiled = np.where(is_complete, span_loss, span_loss[is_complete].max(initial=0.0))
    good_stock = book - np.where(counted, 0.0, np.maximum(spoiled[span_of], 0.0))
    ran_out = (good_stock <= balance.rounding) | (good_stock < unit)
    least_demand = sold + np.minimum(good_stock, 0.0)
    if unit:
        least_demand = np.ceil(least_demand)
    is_recorded = ~np.isnan(records.sold[1:]) & ~balance.guessed
    return Periods(
        start=records.time[:-1],
        length=np.diff(records.time),
        received=balance.received,
        sold=sold,
        price=records.price[1:],
        opening_stock=float(records.stock[0]),
        book_stock=book,
        counted=counted,
        shows_demand=is_recorded & (~ran_out | (least_demand > balance.rounding)),
        ran_out=ran_out,
        least_demand=least_demand,
        unit=unit,
        rounding=balance.rounding,
        undated=balance.received > records.received[1:],
        span_starts=span_starts,
        stock_known=is_complete[span_of] | np.append(True, counted[:-1]),
        span_loss=span_loss,
        span_shows_loss=is_complete & np.logical_or.reduceat(balance.stocked, span_starts),
        notes=balance.notes,
    )


class _Balance:
    """The books of one item, with what the records omit filled in. Arrays are (period,)."""

    def __init__(self, records: Records) -> None:
        self._opening, self._places = records.stock[0], records.places[1:]
        self._stock, self._wasted = records.stock[1:].copy(), records.wasted[1:]
        self.received, self.sold = records.received[1:].copy(), records.sold[1:].copy()
        self.rounding = _rounding(np.concatenate([records.stock, self.received, self.sold]))
        self.guessed = np.zeros(len(self.sold), dtype=bool)
        self.notes: list[str] = []
        self._fill_blank_sales(np.diff(records.time))
        self._settle()
        self._explain_gains()
        self._settle()

    def _settle(self) -> None:
        """Carry the stock through the periods with no count, and find what each count misses."""
        self.book, self.loss = self._stock.copy(), np.zeros(len(self.sold))
        before = self._opening
        for period, count in enumerate(self._stock):
            expected = before + self.received[period] - self.sold[period]
            if np.isnan(count):
                self.book[period] = expected
            else:
                self.loss[period] = expected - count
            before = self.book[period]
        self.stocked = np.append(self._opening, self.book[:-1]) + self.received > self.rounding

    def _fill_blank_sales(self, length: Array) -> None:
        """Guess them from the next count, only so that the stock can be followed past them."""
        blank = np.isnan(self.sold)
        usual_rate = self.sold[~blank].sum() / length[~blank].sum() if not blank.all() else 0.0
        stock = np.append(self._opening, self._stock)
        for first, stop in pairwise(np.flatnonzero(~np.isnan(stock))):
            within = slice(first, stop)
            unknown = first + np.flatnonzero(blank[within])
            if not unknown.size:
                continue
            gone = stock[first] + self.received[within].sum() - stock[stop]
            gone -= np.nansum(self.sold[within]) + np.nansum(self._wasted[within])
            self.guessed[within] = abs(gone) > self.rounding
            if gone < -self.rounding:  # a delivery is missing too
                self.sold[unknown] = usual_rate * length[unknown]
                self.received[unknown[0]] += self.sold[unknown].sum() - gone
            else:
                self.sold[unknown] = max(gone, 0.0) * length[unknown] / length[unknown].sum()

    def _explain_gains(self) -> None:
        """Stock that rises by itself is a slip if the next or last count undoes it."""
        counts = np.flatnonzero(~np.isnan(self._stock))
        losses, deliveries = self.loss[counts], self.received[self.received > 0]
        scatter = np.median(np.abs(losses - np.median(losses)))
        size = np.median(deliveries) if deliveries.size else self._opening
        most = max(_GAIN_SHARE * size, _GAIN_SCATTERS * scatter, self.rounding)
        for index in np.flatnonzero(losses < -most):
            gain, period = -losses[index], counts[index]
            near = [i for i in (index + 1, index - 1) if 0 <= i < len(losses)]
            undoing = next((counts[i] for i in near if losses[i] >= gain - most), None)
            if undoing is None:
                outcome = "A delivery seems to be missing, so that period is left out."
                self.received[period] += gain
                self.guessed[period] = True
            elif abs(self.received[undoing] - gain) <= most:
                outcome = f"The delivery of {self._places[undoing]} is taken to belong there."
                self.received[period] += self.received[undoing]
                self.received[undoing] = 0.0
            else:
                outcome = "The stock is taken for a miscount, and left out."
                period = min(period, undoing)
                self._stock[period] = np.nan
            place = self._places[period]
            self.notes.append(f"at {place} the stock is off its balance by {gain:.4g}. {outcome}")

    def true_counts(self) -> tuple[Mask, bool]:
        """The true counts, and whether they are the days on which waste was booked."""
        has_count = ~np.isnan(self._stock)
        plain = has_count & self.stocked & ~self.guessed
        booked, by_bookings = (np.abs(self.loss) > self.rounding) & ~self.guessed, False
        if np.any(self._wasted > 0):
            between = self.loss[plain & (self._wasted == 0)].sum()
            if abs(between) < _UNEXPLAINED_SHARE * self._wasted[plain].sum():
                booked, by_bookings = self._wasted > 0, True
            self._compare_with_waste()
        lumps = self.loss[plain & booked]
        in_lumps = (
            0 < len(lumps) <= (1 - _QUIET_SHARE) * plain.sum()
            and (lumps.mean() > _SMALLEST_LUMP or np.any(lumps != np.round(lumps)))
        )  # fmt: skip
        if not in_lumps:
            return has_count, False
        return has_count & (booked | (self.book <= self.rounding)), by_bookings

    def _compare_with_waste(self) -> None:
        lost, wasted = self.loss.sum(), self._wasted.sum()
        slack = _UNEXPLAINED_SHARE * max(lost, wasted) + self._wasted.max()
        if abs(lost - wasted) > slack and not self.guessed.any():
            self.notes.append(
                f"the stock counts show {lost:.6g} units lost, but {wasted:.6g} are booked as "
                "waste. The counts are followed, so every loss counts as decay."
            )


def _rounding(figures: Array) -> float:
    """How far the rounding of its four figures can put a balance off. Whole units are exact."""
    figures = figures[~np.isnan(figures)]
    noise = _FLOAT_NOISE * figures.max()
    for decimals in range(_MOST_DECIMALS):
        if np.all(np.abs(figures - figures.round(decimals)) <= noise):
            break
    return float(noise + (2 * 10.0**-decimals if decimals else 0.0))

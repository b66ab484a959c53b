"""Handing a batch's rows to the planner of shared limits and joint orders."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from eoqcore._batch.outcome import Outcome, joined, outcome_of
from eoqcore._batch.rows import SKIPPED, Rows
from eoqcore._batch.workers import Workers
from eoqcore._model import Model

if TYPE_CHECKING:
    from eoqcore._shared.summary import Summary


def solve_together(
    model: Model, chunks: Sequence[Rows], groups: Sequence[str] | None, workers: Workers
) -> tuple[Outcome, Summary]:
    """`groups` holds each row's cell in the column that groups the joint orders."""
    from eoqcore._shared.api import plan_together  # a plain batch need not load it

    given = [chunk.settings() for chunk in chunks]
    refused = sum(status != SKIPPED for one in given for status, _ in one.unsolved.values())
    names = iter(groups or ())
    by_chunk = None if groups is None else [list(islice(names, chunk.size)) for chunk in chunks]
    plan = plan_together(model, (one.settings for one in given), by_chunk, workers.map, refused)
    outcomes = []
    for index, chunk in enumerate(chunks):
        outcome = outcome_of(chunk, given[index], plan.results(index))
        if multiples := plan.multiples(index):
            outcome.numbers["multiple"] = np.full(chunk.size, np.nan)
            outcome.numbers["multiple"][list(multiples)] = list(multiples.values())
        outcomes.append(outcome)
    return joined(outcomes), plan.summary

"""Reading what a spec says about its paper: the source, and the figures printed there."""

from __future__ import annotations

import re

from eoqcore._errors import SpecError, shown
from eoqcore._spec.formula import parse
from eoqcore._spec.keys import CLAIM_KEYS, SOURCE_KEYS, STATUSES
from eoqcore._spec.model import Claim, Provenance
from eoqcore._spec.paths import flattened
from eoqcore._spec.slot_reader import SlotReader

PRINTED_NUMBER = re.compile(r"\s*[-+−]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]{1,2})?\s*%?\s*")


def read_provenance(reader: SlotReader, value: object) -> Provenance:
    table = reader.table("source", value, SOURCE_KEYS)
    assumed = flattened(reader.table("source.assumed", table.get("assumed")))
    return Provenance(
        reader.text("source.citation", table.get("citation")),
        {path: reader.text(f"source.assumed.{path}", why) for path, why in assumed.items()},
        reader.choice("source.status", table["status"], STATUSES) if "status" in table else "",
        reader.text("source.summary", table.get("summary")),
    )


def read_claims(reader: SlotReader, value: object) -> tuple[Claim, ...]:
    if value is not None and not isinstance(value, list):
        reader.refuse("published", "must be written [[published]], with double brackets.")
        return ()
    return tuple(_claim(reader, f"published.{i}", entry) for i, entry in enumerate(value or ()))


def _claim(reader: SlotReader, path: str, entry: object) -> Claim:
    table = reader.table(path, entry, CLAIM_KEYS)
    values = flattened(reader.table(f"{path}.values", table.get("values")))
    if not values:
        reader.refuse(f"{path}.values", 'is missing. Write values = { objective = "2497.35" }.')
    for name, printed in values.items():
        if not (
            isinstance(printed, str) and len(printed) < 60 and PRINTED_NUMBER.fullmatch(printed)
        ):
            reader.refuse(
                f"{path}.values.{name}",
                f'{shown(printed)} must be a number in quotes, such as "2497.350", so that its '
                "printed digits are kept. Leave out thousands separators.",
            )
    formula = None
    if text := reader.text(f"{path}.formula", table.get("formula")):
        try:
            formula = parse(text)
        except SpecError as error:
            reader.refuse(f"{path}.formula", str(error))
    withheld = table.get("withheld", [])
    return Claim(
        where=reader.text(f"{path}.where", table.get("where")),
        settings=reader.table(f"{path}.set", table.get("set")),
        values=values,
        formula=formula,
        note=reader.text(f"{path}.note", table.get("note")),
        withheld=tuple(
            reader.text(f"{path}.withheld", slot)
            for slot in (withheld if isinstance(withheld, list) else [withheld])
        ),
    )

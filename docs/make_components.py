"""Write docs/components.md from the registry. Run: python docs/make_components.py"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import eoqcore
from eoqcore._catalogue import slot_table
from eoqcore._files import replacing
from eoqcore._hookspecs import KINDS
from eoqcore._output.escape import markdown
from eoqcore._registry import Component, bundled_offers, components

PAGE = Path(__file__).with_name("components.md")
HEAD = """\
# Components

<!-- Generated from the registry by `python docs/make_components.py`. Edit the classes. -->

Every bundled component, with its law and slots. `eoq show KIND.NAME` prints the same, for plugins
too. [The spec](spec.md) gives the forms that a slot can take, and [plugins](plugins.md) says how to
add a component.

`t` is the time since delivery, `T` the cycle's length, `t1` the stock-out time, `p` the price, `I`
the stock, `D` demand, `θ` the decay rate and `B` the share of demand that waits. `L` and `R` are
the ends of a fuzzy number's cut at level `α`."""
USAGE = {
    "cost": "`[costs.NAME]` or `[measures.NAME]`, whose `type` defaults to NAME. Amounts are per "
    "cycle.",
    "defuzzifier": '`[fuzzy]`, as `defuzzifier = "NAME"` or `defuzzifier = { type = "NAME", … }`.',
    "number": "a slot, as `{ NAME = { … } }`, or as `{ NAME = … }` to give its first slot alone.",
}


def page() -> str:
    registry = eoqcore.Registry()
    bundled = bundled_offers(registry)
    kinds = {k: [c for c in components(registry, k) if (k, c.name) in bundled] for k in KINDS}
    index = ["| kind | types |", "|:--|:--|"]
    for kind, found in kinds.items():
        links = ", ".join(f"[`{c.name}`](#{kind}{c.name})" for c in found)
        index.append(f"| [{kind}](#{kind}) | {links} |")
    blocks = [HEAD, "\n".join(index)]
    for kind, found in kinds.items():
        usage = USAGE.get(kind, f'`[{kind}]`, as `type = "NAME"`.')
        blocks += [f"## {kind}", f"Used in {usage}"]
        for component in found:
            blocks += section(component)
    return "\n\n".join(blocks) + "\n"


def section(component: Component) -> Iterator[str]:
    yield f"### {component}"
    for paragraph in component.doc.split("\n\n"):
        yield markdown(paragraph).replace("\\`", "`")
    if component.slots:
        table = slot_table(component)
        examples = [as_toml(slot.example) for slot in component.slots]
        rows = [(*row, example) for row, example in zip(table.rows, examples, strict=True)]
        yield eoqcore.Table((*table.columns, "example"), rows).render("markdown")


def as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {as_toml(inner)}" for key, inner in value.items())
    return "" if value is None else json.dumps(value, ensure_ascii=False)


if __name__ == "__main__":
    with replacing(PAGE) as scratch:
        scratch.write_text(page(), encoding="utf-8", newline="\n")

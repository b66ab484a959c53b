"""What the figures that overlay several models share."""

from __future__ import annotations

from collections.abc import Sequence

from eoqcore._errors import SpecError
from eoqcore._model import Model, ModelSource, load, spec_of
from eoqcore._plots import style


def load_all(models: ModelSource | Sequence[ModelSource]) -> list[Model]:
    listed = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    if not listed:
        raise SpecError("there is no model to draw.")
    return [load(model) for model in listed]


def legend_names(models: Sequence[Model]) -> list[str]:
    """Titles for a legend, numbered where they do not tell the models apart."""
    titles = [style.plain(model.title, 70, lines=2) for model in models]
    return [
        title if title and titles.count(title) == 1 else f"{title or 'Model'} ({number})"
        for number, title in enumerate(titles, start=1)
    ]


def axis_name(models: Sequence[Model], name: str) -> str:
    return " / ".join(dict.fromkeys(style.label(spec_of(model), name) for model in models))

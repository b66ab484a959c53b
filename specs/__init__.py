"""The bundled models. The wheel installs this folder as `eoqcore_specs`."""

from pathlib import Path

from eoqcore import hookimpl


@hookimpl
def eoq_specs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}

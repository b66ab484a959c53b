"""The entry point: sets up the process, and turns every way of failing into one clear line."""

from __future__ import annotations

import codecs
import io
import os
import sys
import unicodedata

_PLAIN = {"−": "-", "·": "*", "×": "x", "∫": "integral ", "½": "1/2 ", "±": "+/-", "₀": "0"}


def main() -> None:
    # The matrices are tiny, so BLAS threads would only cost start-up time and fight --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    codecs.register_error("eoq", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="eoq")
    try:
        from eoqcore._cli.app import build_app

        build_app()(prog_name="eoq")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(130) from None


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """What a console cannot show is written in ASCII, so that nothing is lost."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER") and len(name.split()) == 4:
        return name.split()[-1].lower(), error.start + 1
    return _PLAIN.get(character, ascii(character)[1:-1]), error.start + 1

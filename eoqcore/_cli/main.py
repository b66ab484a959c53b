"""The entry point: sets up the process, and turns every way of failing into one clear line."""

from __future__ import annotations

import codecs
import gc
import io
import os
import sys
import unicodedata

_PLAIN = {"−": "-", "·": "*", "×": "x", "∫": "integral ", "½": "1/2 ", "±": "+/-", "₀": "0"}


def main() -> None:
    # The matrices are tiny, so BLAS threads would only cost start-up time and fight --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Writing a figure needs no backend, and a notebook hands down one that may not be installed.
    os.environ.pop("MPLBACKEND", None)
    codecs.register_error("eoq", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="eoq")
    try:
        # Imports make many objects and no garbage, so collecting would only slow them down.
        gc.disable()
        from eoqcore._cli.app import build_app

        app = build_app(*sys.argv[1:2])
        gc.freeze()
        gc.enable()
        # Else, on Windows, the * in a formula given to --set is expanded as a file pattern.
        app(prog_name="eoq", windows_expand_args=False)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(130) from None
    except OSError as error:  # help and usage are printed outside any command
        _end(error)
    except SystemExit as ending:
        # Typer answers a closed pipe with 1, which here means that there is no optimum.
        if ending.code == 1 and isinstance(ending.__context__, BrokenPipeError):
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
            _end(ending.__context__)
        raise


def _end(error: OSError) -> None:
    from eoqcore._cli.common import system_failure, tell_last

    message, code = system_failure(error)
    tell_last(message)
    raise SystemExit(code) from None


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """What a console cannot show is written in ASCII, so that nothing is lost."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER") and len(name.split()) == 4:
        return name.split()[-1].lower(), error.start + 1
    return _PLAIN.get(character, ascii(character)[1:-1]), error.start + 1

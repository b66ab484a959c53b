"""The named checks, and the one list of cases behind both `eoq check` and pytest."""

from __future__ import annotations

import contextlib
import functools
import threading
import warnings
import zlib
from collections.abc import Callable, Collection, Iterator

import attrs
import numpy as np

from eoqcore._checks import (
    behaviour,
    composition,
    dates,
    declaration,
    defaults,
    kinks,
    optional_members,
    ranges,
    samples,
    specs,
    stand_ins,
    storage,
    trial_models,
    uncertain,
)
from eoqcore._checks.findings import Failed, Skipped, raised
from eoqcore._checks.result import FAILED, PASSED, SKIPPED, CheckResult
from eoqcore._checks.selection import Selection
from eoqcore._checks.subject import Subject
from eoqcore._errors import SpecError
from eoqcore._hookspecs import KINDS
from eoqcore._registry import Component, bundled_offers, components, find_component, without


@attrs.frozen
class Check:
    """It is skipped if one of the checks that it `needs` fails, so that a fault is told once."""

    run: Callable[[Subject], None]
    needs: tuple[str, ...] = ()
    kinds: Collection[str] = tuple(KINDS)
    concerns: Callable[[Component], bool] = lambda component: True


# The filters belong to the process, so two threads would restore each other's.
_WARNING_FILTERS = threading.RLock()
# A bundled component needs only one, as it is also tried as the peer of all the others.
_PEER_MODELS = 3
_NO_EXAMPLE = "a slot has no example, and none can be guessed."
_CALLABLE = ("protocol", "example")
_PURE = (*_CALLABLE, "no_mutation", "deterministic", "broadcasts")
_SOUND = (*_PURE, "in_range", "shortcuts")
CHECKS = {
    "protocol": Check(declaration.protocol),
    "documented": Check(declaration.documented),
    "example": Check(declaration.example),
    "no_mutation": Check(behaviour.no_mutation, _CALLABLE),
    "deterministic": Check(behaviour.deterministic, _CALLABLE),
    "broadcasts": Check(behaviour.broadcasts, (*_CALLABLE, "no_mutation", "deterministic")),
    "defaults": Check(defaults.factories_work, _PURE, concerns=defaults.has_factories),
    "in_range": Check(ranges.in_range, _PURE),
    "shortcuts": Check(optional_members.well_formed, _PURE),
    "kinks": Check(kinks.kinks, _SOUND, KINDS.keys() - {"supply", "storage", "defuzzifier"}),
    "keeps_units": Check(storage.keeps_units, (*_PURE, "in_range"), ["storage"]),
    "dates": Check(dates.dated_money, _SOUND, ["cost"]),
    "keeps_crisp": Check(uncertain.keeps_crisp, _PURE, ["defuzzifier"]),
    "within_support": Check(uncertain.within_support, _PURE, ["defuzzifier"]),
    "shift_and_scale": Check(uncertain.shift_and_scale, _PURE, ["defuzzifier"]),
    "nested_cuts": Check(uncertain.nested_cuts, _PURE, ["number"]),
    "rising_quantiles": Check(uncertain.rising_quantiles, _PURE, ["number"]),
    "composes": Check(
        composition.composes_alone,
        (*_SOUND, "kinks", "keeps_units", "dates", "nested_cuts", "rising_quantiles"),
    ),
}


@attrs.frozen
class Case:
    """One check of one thing, not yet run."""

    kind: str
    name: str
    check: str
    _run: Callable[[], object]

    def run(self) -> CheckResult:
        made = functools.partial(CheckResult, kind=self.kind, name=self.name, check=self.check)
        try:
            with _quietly():
                self._run()
        except Skipped as reason:
            return made(status=SKIPPED, message=str(reason))
        except Failed as failure:
            return made(status=FAILED, message=failure.finding, remedy=failure.remedy)
        except (Exception, SystemExit) as error:
            return made(status=FAILED, message=f"it {raised(error)}.", remedy="Mend that error.")
        return made(status=PASSED)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The checks go looking for overflow and worse, and judge by the values."""
    with _WARNING_FILTERS, np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        yield


def cases(selection: Selection) -> list[Case]:
    found = [
        Case("plugin", name, "loads", functools.partial(_require_none, problems))
        for name, problems in selection.problems.items()
    ]
    runner = _Runner(selection)
    for component in selection.components:
        found += [
            Case(
                component.kind,
                component.name,
                name,
                functools.partial(runner.run, component, name),
            )
            for name in _checks_of(component)
        ]
    for spec in selection.specs:
        found += [
            Case("spec", spec, name, functools.partial(run, spec, selection.registry))
            for name, run in (("loads", specs.loads), ("status", specs.status))
        ]
    return found


def _checks_of(component: Component) -> list[str]:
    of_its_kind = (name for name, check in CHECKS.items() if component.kind in check.kinds)
    return [name for name in of_its_kind if CHECKS[name].concerns(component)]


def _require_none(problems: list[str]) -> None:
    if problems:
        raise Failed("\n".join(problems), "Mend the plugin, or leave it out with --block NAME.")


class _Runner:
    """Runs checks in any order, and each at most once, whether asked for or needed by another."""

    def __init__(self, selection: Selection) -> None:
        self._everything = components(selection.registry)
        self._bundled = bundled_offers(selection.registry)
        self._registry = without(selection.registry)
        for (kind, name), cls in stand_ins.CLASSES.items():
            self._registry.register(kind, name, cls)
        self._subjects: dict[int, Subject | None] = {}
        self._endings: dict[tuple[int, str], Failed | Skipped | None] = {}

    def run(self, component: Component, name: str) -> None:
        if ending := self._ending(component, name):
            raise ending
        if name == "composes" and (subject := self._subject(component)):
            count = 1 if (component.kind, component.name) in self._bundled else _PEER_MODELS
            composition.composes_with_peers(
                subject, functools.partial(self._peer, component), count
            )

    def _ending(self, component: Component, name: str) -> Failed | Skipped | None:
        key = (id(component), name)
        if key not in self._endings:
            self._endings[key] = None
            try:
                self._attempt(component, name)
            except (Failed, Skipped) as ending:
                self._endings[key] = ending
            except (Exception, SystemExit) as error:
                finding = f"it {raised(error, component.cls)}."
                self._endings[key] = Failed(finding, "Mend that error.")
        return self._endings[key]

    def _attempt(self, component: Component, name: str) -> None:
        try:
            find_component(self._registry, component.kind, component.name)
        except SpecError:
            raise Skipped("two plugins claim its name.") from None
        check, subject = CHECKS[name], self._subject(component)
        if subject is None:
            if check.needs or name == "example":
                raise Skipped(_NO_EXAMPLE)
            subject = Subject(component, self._registry, {})
        for needed in (need for need in _checks_of(component) if need in check.needs):
            if isinstance(self._ending(component, needed), Failed):
                raise Skipped(f"{needed} has to pass first.")
        if check.needs and not declaration.is_usable(subject):
            raise Skipped(_NO_EXAMPLE)
        try:
            check.run(subject)
        except Failed as failure:
            if check.needs and (guessed := samples.unexemplified(component)):
                names = ", ".join(slot.name for slot in guessed)
                failure.remedy += (
                    f" For want of an example in param(...), {names} had to be guessed."
                )
            raise

    def _subject(self, component: Component) -> Subject | None:
        if id(component) not in self._subjects:
            found = [Subject(component, self._registry, s) for s in samples.examples(component)]
            if len(found) > 1:
                found = [next(filter(_is_plausible, found), None) or _first_usable(found)]
            self._subjects[id(component)] = found[0] if found else None
        return self._subjects[id(component)]

    def _peer(self, tested: Component, kind: str, number: int) -> samples.Sample | None:
        """A component that fails a check of its own is passed over, lest others take the blame."""
        pool = [component for component in self._everything if component.kind == kind]
        start = zlib.crc32(f"{tested} {kind}".encode()) + number
        for step in range(len(pool)):
            peer = pool[(start + step) % len(pool)]
            if peer is not tested and self._ending(peer, "composes") is None:
                subject = self._subject(peer)
                if subject and not any(trial_models.asked_for(subject)):
                    return subject.example
        return None


def _first_usable(guesses: list[Subject]) -> Subject:
    return next(filter(declaration.is_usable, guesses), guesses[0])


def _is_plausible(guess: Subject) -> bool:
    """Whether a guess could be the example. A component is not to fail for a poor guess."""
    try:
        ranges.in_range_at_example(guess)
        for name in ("within_support", "nested_cuts", "rising_quantiles"):
            if guess.kind in CHECKS[name].kinds:
                with contextlib.suppress(Skipped):
                    CHECKS[name].run(guess)
    except (Failed, ValueError):
        return False
    return True

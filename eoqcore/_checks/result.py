"""The outcome of one check."""

from __future__ import annotations

import attrs

PASSED, FAILED, SKIPPED = "passed", "failed", "skipped"


@attrs.frozen(kw_only=True)
class CheckResult:
    """How one component, spec or plugin fared in one check.

    Attributes:
        kind: a kind of component, "spec" or "plugin".
        status: passed, failed or skipped.
        message: what is wrong and for which inputs, or why the check does not apply.
        remedy: how to mend a failure.
    """

    kind: str
    name: str
    check: str
    status: str
    message: str = ""
    remedy: str = ""

    @property
    def failed(self) -> bool:
        return self.status == FAILED

    def to_dict(self) -> dict[str, str]:
        """An entry of the `results` that `eoq check --json` prints."""
        return attrs.asdict(self)

    def __str__(self) -> str:
        lines = [*self.message.splitlines(), *[f"Remedy: {self.remedy}"] * bool(self.remedy)]
        return "\n  ".join([f"{self.kind}.{self.name}: {self.check} {self.status}", *lines])

"""Old names, until their users have moved to eoqcore._loading."""

from eoqcore._loading import prepare as prepare
from eoqcore._spec.model import Part, Spec


def tried_parts(spec: Spec) -> list[Part]:
    return []

"""From a spec to a verified solution."""

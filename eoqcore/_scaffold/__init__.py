"""Starter specs and plugins, for `eoq new`."""

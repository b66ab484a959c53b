"""Exact optima of perishable inventory models."""

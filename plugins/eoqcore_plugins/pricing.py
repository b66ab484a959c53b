"""Prices that change within a cycle."""

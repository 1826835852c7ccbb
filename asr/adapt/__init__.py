"""Adaptation to rooms: one module per method, listed in `methods`."""

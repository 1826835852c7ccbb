"""Grammars and the decoder."""

"""Spoken `digits` from eSpeak NG, which runs in a process of its own."""

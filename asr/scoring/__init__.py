"""Scoring recognised text.

`spoken_form` normalises it, `word_errors` aligns it with the transcript, and `statistics` gives intervals.
"""

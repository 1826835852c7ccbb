"""Blind estimation: a room's T60, D/R and clarity from speech alone.

`recordings` reads the speech, the `network` embeds it, and `estimate` pools the embeddings into figures.
"""

"""Dereverberation. `lists`, `files` and `signals` cut audio into blocks. For each, `block` decides what its
`channels` and `stretches` hold, and `stages` runs the filters and the masks. `live` does without blocks.
"""

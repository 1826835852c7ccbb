"""The trained models that ship with roomsim, and the scripts that make them.

Both were trained on Speech Commands v0.01 (Pete Warden / Google, CC BY 4.0) and on AN4 (copyright Carnegie
Mellon University, under its BSD-style licence). docs/data.md has the details.
"""

"""The trained models that ship with roomsim. `load` reads them, and the ``make_`` scripts train them again.

They were trained on Speech Commands v0.01 (Pete Warden / Google, CC BY 4.0), AN4 (copyright Carnegie Mellon
University, under its BSD-style licence) and LibriSpeech (Panayotov, Chen, Povey and Khudanpur, CC BY 4.0).
Whisper tiny (OpenAI, MIT) guided the masks. docs/data.md has the details.
"""

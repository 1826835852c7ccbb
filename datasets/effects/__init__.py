"""Adding reverberation, noise and a telephone channel to speech.

`sources` says where the rooms and the noise come from, the banks hold them ready, and `chain` applies them.
"""

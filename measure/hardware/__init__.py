"""PortAudio: `devices` finds a card, and `sound_card` plays and records through it."""

"""RoomSource, noise and channel: banks are opened from their `sources`, and applied in one `chain`."""

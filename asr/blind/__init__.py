"""What speech alone tells of the room that it was spoken in."""

"""What a room is: a floor plan with its materials and air, and the microphones in it."""

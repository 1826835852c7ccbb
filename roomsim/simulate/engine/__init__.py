"""From a room to samples: images are rendered for a given absorption, or shaped to a given T60."""

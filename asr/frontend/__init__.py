"""From audio to feature vectors."""

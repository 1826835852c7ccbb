"""Other tools' corpora and label files."""

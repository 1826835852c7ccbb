"""The language side: the spelling of `words`, the pronunciation `dictionary`, and the `bigram` model."""

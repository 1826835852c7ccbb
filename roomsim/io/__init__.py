"""Reading audio, responses and text. Everything is written through `files`, under a temporary name."""

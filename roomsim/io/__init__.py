"""Files: audio, responses and text come in through the readers here, and go out through `files`."""

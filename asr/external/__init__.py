"""Recognisers of other projects: `recognizers` gives them one interface, and `command` runs any program."""

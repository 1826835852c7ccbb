"""The front end: `spectra` turns audio into band powers, and `features` turns those into cepstra."""

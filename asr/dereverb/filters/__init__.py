"""The linear filters: prediction for files and for live sound, deconvolution, and the beamformer."""

"""Fluctuations: covariances, spectra and moments."""

TOPICS = ("fluctuations", "oscillations", "moments")

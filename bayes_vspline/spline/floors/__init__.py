"""Lower limits on the noise variances, for data on which the likelihood would set them too low."""

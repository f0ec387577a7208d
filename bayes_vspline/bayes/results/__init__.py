"""The posterior of the path, averaged over draws of the hyperparameters."""

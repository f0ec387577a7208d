"""The linear-time engine: the Kalman filter, its smoother, and the gradient of the likelihood."""

"""What ``sample`` runs: the default priors, the posterior density and the samplers."""

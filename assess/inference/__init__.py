"""Optimisers, the Laplace approximation, standard errors and compiled programs."""

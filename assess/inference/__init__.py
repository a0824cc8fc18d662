"""Optimisers, the Laplace approximation, standard errors, profiles and sampling."""

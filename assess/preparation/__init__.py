"""Preparing inputs: life history from sampled fish, and swept-area biomass from tows."""

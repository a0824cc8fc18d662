"""The pages of the simulation models."""

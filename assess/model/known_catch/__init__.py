"""The model of Schnute and Richards (1995): the catch is exact and recruitments are latent."""

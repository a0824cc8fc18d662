"""The model of Nielsen and Berg (2014): log N and log F are latent, and catch has error."""

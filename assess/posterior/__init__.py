"""How sure a fit is: profiles of the likelihood, and draws from the posterior."""

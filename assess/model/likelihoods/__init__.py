"""The likelihoods of observations, by the word that names each in a stock file."""

from assess.model.likelihoods.base import Likelihood
from assess.model.likelihoods.beta import Beta
from assess.model.likelihoods.logistic_normal import LogisticNormal
from assess.model.likelihoods.lognormal import Lognormal
from assess.model.likelihoods.multinomial import DirichletMultinomial, Multinomial
from assess.model.likelihoods.multivariate_logistic import MultivariateLogistic
from assess.model.likelihoods.negative_binomial import NegativeBinomial

LIKELIHOODS: dict[str, Likelihood] = {
    "lognormal": Lognormal(),
    "multivariate-logistic": MultivariateLogistic(),
    "multinomial": Multinomial(),
    "dirichlet-multinomial": DirichletMultinomial(),
    "logistic-normal": LogisticNormal(),
    "negative-binomial": NegativeBinomial(),
    "beta": Beta(),
}

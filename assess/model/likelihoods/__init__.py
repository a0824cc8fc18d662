"""The likelihoods of observations, by the word that names each in a stock file."""

from assess.model.likelihoods.base import Likelihood
from assess.model.likelihoods.beta import Beta
from assess.model.likelihoods.logistic_normal import (
    CorrelatedLogisticNormal,
    LogisticNormal,
    PooledLogisticNormal,
)
from assess.model.likelihoods.lognormal import Lognormal
from assess.model.likelihoods.multinomial import (
    DirichletMultinomial,
    Multinomial,
    SaturatingDirichletMultinomial,
)
from assess.model.likelihoods.multivariate_logistic import MultivariateLogistic
from assess.model.likelihoods.negative_binomial import NegativeBinomial
from assess.model.likelihoods.normal import Normal

LIKELIHOODS: dict[str, Likelihood] = {
    "lognormal": Lognormal(),
    "multivariate-logistic": MultivariateLogistic(),
    "multinomial": Multinomial(),
    "dirichlet-multinomial": DirichletMultinomial(),
    "dirichlet-multinomial-saturating": SaturatingDirichletMultinomial(),
    "logistic-normal": LogisticNormal(),
    "logistic-normal-pooled": PooledLogisticNormal(),
    "logistic-normal-ar1": CorrelatedLogisticNormal(),
    "normal": Normal(),
    "negative-binomial": NegativeBinomial(),
    "beta": Beta(),
}

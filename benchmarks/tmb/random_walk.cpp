// The random-walk model with one fleet and surveys at age or of SSB, as a peer for timing.
// Parameters are on the same scales as in assess, so that both start from the same point.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(natural);  // this and the next four: by year and age
  DATA_MATRIX(spawning_weight);
  DATA_MATRIX(catch_weight);
  DATA_MATRIX(f_before_spawning);
  DATA_MATRIX(m_before_spawning);
  DATA_IVECTOR(f_state);  // by age; -1 where F is 0
  DATA_IVECTOR(mean_f_ages);
  DATA_IVECTOR(year);  // this and the rest: by observation
  DATA_IVECTOR(age);  // -1 for an index of SSB
  DATA_IVECTOR(q);  // -1 for a catch
  DATA_IVECTOR(sd);
  DATA_VECTOR(timing);
  DATA_VECTOR(log_observed);

  PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(log_sd);
  PARAMETER(log_sigma_F);
  PARAMETER(logit_rho_F);
  PARAMETER(log_sigma_R);
  PARAMETER(log_sigma_S);
  PARAMETER_MATRIX(log_N);
  PARAMETER_MATRIX(log_F);

  const int years = log_N.rows(), ages = log_N.cols();
  Type sigma_F = exp(log_sigma_F), sigma_R = exp(log_sigma_R), sigma_S = exp(log_sigma_S);
  Type rho = 2 * invlogit(logit_rho_F) - 1, conditional = sigma_F * sqrt(1 - rho * rho);
  vector<Type> sigma = exp(log_sd);

  matrix<Type> F(years, ages), Z(years, ages), caught(years, ages);
  vector<Type> ssb(years), recruitment(years), mean_F(years), landings(years);
  for (int y = 0; y < years; y++) {
    ssb(y) = mean_F(y) = landings(y) = 0;
    for (int a = 0; a < ages; a++) {
      F(y, a) = f_state(a) < 0 ? Type(0) : exp(log_F(y, f_state(a)));
      Z(y, a) = F(y, a) + natural(y, a);
      caught(y, a) = exp(log_N(y, a)) * F(y, a) / Z(y, a) * (1 - exp(-Z(y, a)));
      Type before = f_before_spawning(y, a) * F(y, a) + m_before_spawning(y, a) * natural(y, a);
      ssb(y) += exp(log_N(y, a) - before) * spawning_weight(y, a);
      landings(y) += caught(y, a) * catch_weight(y, a);
    }
    for (int i = 0; i < mean_f_ages.size(); i++)
      mean_F(y) += F(y, mean_f_ages(i)) / mean_f_ages.size();
    recruitment(y) = exp(log_N(y, 0));
  }

  Type nll = 0;
  for (int y = 1; y < years; y++) {
    nll -= dnorm(log_N(y, 0), log_N(y - 1, 0), sigma_R, true);
    for (int a = 1; a < ages; a++) {
      Type expected = log_N(y - 1, a - 1) - Z(y - 1, a - 1);
      if (a == ages - 1) expected = log(exp(expected) + exp(log_N(y - 1, a) - Z(y - 1, a)));
      nll -= dnorm(log_N(y, a), expected, sigma_S, true);
    }
    Type previous = 0;
    for (int k = 0; k < log_F.cols(); k++) {
      Type step = log_F(y, k) - log_F(y - 1, k);
      nll -= dnorm(step, rho * previous, k == 0 ? sigma_F : conditional, true);
      previous = step;
    }
  }

  for (int i = 0; i < log_observed.size(); i++) {
    const int y = year(i), a = age(i);
    Type expected;
    if (q(i) < 0)
      expected = log(caught(y, a));
    else
      expected = log_q(q(i)) + (a < 0 ? log(ssb(y)) : log_N(y, a) - timing(i) * Z(y, a));
    nll -= dnorm(log_observed(i), expected, sigma(sd(i)), true);
  }

  ADREPORT(ssb);
  ADREPORT(recruitment);
  ADREPORT(mean_F);
  ADREPORT(landings);
  return nll;
}

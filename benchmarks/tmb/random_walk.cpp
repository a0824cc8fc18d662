// The random-walk model with one fleet, as a peer for timing. Errors may be AR(1) between ages.
// Each such error is taken given the one before it, so no covariance matrix is formed.
#include <TMB.hpp>

#include "values.h"

enum Quantity { CATCH, NUMBERS, SSB, FISHABLE_BIOMASS };

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(lower);
  DATA_VECTOR(upper);
  DATA_VECTOR(constants);
  DATA_MATRIX(natural);  // this and the next four: by year and age
  DATA_MATRIX(spawning_weight);
  DATA_MATRIX(catch_weight);
  DATA_MATRIX(f_before_spawning);
  DATA_MATRIX(m_before_spawning);
  DATA_IVECTOR(f_state);  // by age; -1 where F is 0
  DATA_IVECTOR(mean_f_ages);
  DATA_IVECTOR(sigma_N);  // by age. This and the next two are positions among the values
  DATA_IVECTOR(sigma_F);  // by state
  DATA_INTEGER(rho_F);
  DATA_IVECTOR(quantity);  // this and the rest: by observation
  DATA_IVECTOR(year);
  DATA_IVECTOR(age);
  DATA_IVECTOR(q);  // this and the next two are positions among the values
  DATA_IVECTOR(sd);
  DATA_IVECTOR(rho);  // with the observation before; -1 for none
  DATA_VECTOR(relative_sd);
  DATA_VECTOR(timing);
  DATA_VECTOR(log_observed);

  PARAMETER_VECTOR(unbounded);
  PARAMETER_MATRIX(log_N);
  PARAMETER_MATRIX(log_F);

  const int years = log_N.rows(), ages = log_N.cols();
  vector<Type> value = values_of(unbounded, lower, upper, constants);
  // These are worked out once. TMB drops from its tape those that nothing uses.
  vector<Type> log_value = log(value), inverse = Type(1) / value;
  vector<Type> left = Type(1) - value * value;
  vector<Type> log_conditional = log(left) / Type(2), over_conditional = Type(1) / sqrt(left);

  matrix<Type> Z(years, ages), log_caught(years, ages);
  vector<Type> ssb(years), recruitment(years), mean_F(years), landings(years), fishable(years);
  vector<Type> F(ages);
  for (int y = 0; y < years; y++) {
    ssb(y) = mean_F(y) = landings(y) = fishable(y) = 0;
    for (int a = 0; a < ages; a++) {
      F(a) = f_state(a) < 0 ? Type(0) : exp(log_F(y, f_state(a)));
      Z(y, a) = F(a) + natural(y, a);
      Type before = f_before_spawning(y, a) * F(a) + m_before_spawning(y, a) * natural(y, a);
      ssb(y) += exp(log_N(y, a) - before) * spawning_weight(y, a);
      if (f_state(a) < 0) continue;
      log_caught(y, a) = log_N(y, a) + log_F(y, f_state(a)) + log((1 - exp(-Z(y, a))) / Z(y, a));
      landings(y) += exp(log_caught(y, a)) * catch_weight(y, a);
      fishable(y) += F(a) * exp(log_N(y, a) - Z(y, a) / 2) * catch_weight(y, a);
    }
    fishable(y) /= F.sum();
    for (int i = 0; i < mean_f_ages.size(); i++)
      mean_F(y) += F(mean_f_ages(i)) / mean_f_ages.size();
    recruitment(y) = exp(log_N(y, 0));
  }

  Type nll = 0, previous = 0;
  auto add_normal = [&](Type error, int its_sd, int its_rho) {
    Type standard = error * inverse(its_sd), innovation = standard;
    if (its_rho >= 0) {
      innovation = (standard - value(its_rho) * previous) * over_conditional(its_rho);
      nll += log_conditional(its_rho);
    }
    nll += Type(0.5) * innovation * innovation + log_value(its_sd) + Type(log(2 * M_PI) / 2);
    previous = standard;
  };

  for (int y = 1; y < years; y++) {
    add_normal(log_N(y, 0) - log_N(y - 1, 0), sigma_N(0), -1);
    for (int a = 1; a < ages; a++) {
      Type expected = log_N(y - 1, a - 1) - Z(y - 1, a - 1);
      if (a == ages - 1) expected = log(exp(expected) + exp(log_N(y - 1, a) - Z(y - 1, a)));
      add_normal(log_N(y, a) - expected, sigma_N(a), -1);
    }
    for (int k = 0; k < log_F.cols(); k++)
      add_normal(log_F(y, k) - log_F(y - 1, k), sigma_F(k), k == 0 ? -1 : rho_F);
  }

  for (int i = 0; i < log_observed.size(); i++) {
    const int y = year(i), a = age(i);
    Type expected;
    if (quantity(i) == CATCH)
      expected = log_caught(y, a);
    else if (quantity(i) == NUMBERS)
      expected = log_value(q(i)) + log_N(y, a) - timing(i) * Z(y, a);
    else
      expected = log_value(q(i)) + log(quantity(i) == SSB ? ssb(y) : fishable(y));
    add_normal((log_observed(i) - expected) / relative_sd(i), sd(i), rho(i));
  }
  nll += log(relative_sd).sum();

  ADREPORT(ssb);
  ADREPORT(recruitment);
  ADREPORT(mean_F);
  ADREPORT(landings);
  return nll;
}

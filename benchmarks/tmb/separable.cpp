// The separable model with one fleet and independent random effects on all ages, as a peer for
// timing. The random effects are log N, so their Hessian is sparse. Gear 0 is the fleet, whose
// catch is in weight. The others are indices in numbers. Compositions are multinomial.
#include <TMB.hpp>

#include "values.h"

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
  DATA_IVECTOR(mean_f_ages);
  DATA_VECTOR(centre_N);  // by age: the median of a deviation, in variances
  DATA_IVECTOR(sigma_N);  // by age. This and the next five are positions among the values
  DATA_IVECTOR(first_N);
  DATA_INTEGER(mean_recruitment);
  DATA_IVECTOR(multiplier);  // of F, by year
  DATA_IMATRIX(selectivity);  // by gear and age
  DATA_IVECTOR(q);  // by index
  DATA_MATRIX(timing);  // by index and year
  DATA_MATRIX(log_total);  // by gear and year, less its centre
  DATA_MATRIX(total_sd);  // 0 where there is no total
  DATA_MATRIX(counts);  // by gear and year, and then by age

  PARAMETER_VECTOR(unbounded);
  PARAMETER_MATRIX(later_log_N);  // from the second year

  const int years = natural.rows(), ages = natural.cols(), gears = selectivity.rows();
  vector<Type> value = values_of(unbounded, lower, upper, constants), log_value = log(value);

  Type nll = 0;
  vector<Type> ssb(years), recruitment(years), mean_F(years), landings(years);
  vector<Type> log_N(ages), expected(ages), F(ages), Z(ages), log_seen(ages);
  for (int y = 0; y < years; y++) {
    ssb(y) = mean_F(y) = 0;
    for (int a = 0; a < ages; a++) {
      log_N(a) = y == 0 ? log_value(first_N(a)) : later_log_N(y - 1, a);
      Type sd = value(sigma_N(a));
      if (y > 0) nll -= dnorm(log_N(a), expected(a) + centre_N(a) * sd * sd, sd, true);
      F(a) = value(multiplier(y)) * value(selectivity(0, a));
      Z(a) = F(a) + natural(y, a);
      Type before = f_before_spawning(y, a) * F(a) + m_before_spawning(y, a) * natural(y, a);
      ssb(y) += exp(log_N(a) - before) * spawning_weight(y, a);
    }
    for (int i = 0; i < mean_f_ages.size(); i++)
      mean_F(y) += F(mean_f_ages(i)) / mean_f_ages.size();
    recruitment(y) = exp(log_N(0));

    for (int g = 0; g < gears; g++) {
      Type numbers = 0, weight = 0;
      for (int a = 0; a < ages; a++) {
        if (g == 0)
          log_seen(a) = log_N(a) + log(F(a) / Z(a) * (1 - exp(-Z(a))));
        else
          log_seen(a) = log_N(a) + (log_value(selectivity(g, a)) - timing(g - 1, y) * Z(a));
        Type seen = exp(log_seen(a));
        numbers += seen;
        if (g == 0) weight += seen * catch_weight(y, a);
      }
      if (g == 0) landings(y) = weight;
      Type log_numbers = log(numbers);
      Type total = g == 0 ? log(weight) : log_value(q(g - 1)) + log_numbers;
      if (asDouble(total_sd(g, y)) > 0) nll -= dnorm(log_total(g, y), total, total_sd(g, y), true);

      double size = 0;
      for (int a = 0; a < ages; a++) {
        double count = asDouble(counts(g * years + y, a));
        if (count > 0) nll -= Type(count) * log_seen(a) - Type(std::lgamma(count + 1));
        size += count;
      }
      if (size > 0) nll += Type(size) * log_numbers - Type(std::lgamma(size + 1));
    }

    expected(0) = log_value(mean_recruitment);
    for (int a = 1; a < ages; a++) expected(a) = log_N(a - 1) - Z(a - 1);
    expected(ages - 1) = log(exp(expected(ages - 1)) + exp(log_N(ages - 1) - Z(ages - 1)));
  }

  ADREPORT(ssb);
  ADREPORT(recruitment);
  ADREPORT(mean_F);
  ADREPORT(landings);
  return nll;
}

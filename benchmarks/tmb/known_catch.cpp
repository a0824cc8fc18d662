// The known-catch model with one fleet, pulse fishing and power selectivity, as a peer for timing.
// Parameters are on the same scales as in assess, so that both start from the same point.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(landings);
  DATA_MATRIX(weight);  // this and the next three: by year and age
  DATA_MATRIX(maturity);
  DATA_IMATRIX(group);  // the column that counts each age, or -1
  DATA_MATRIX(proportion);  // in those columns, and otherwise 0
  DATA_IVECTOR(period);
  DATA_INTEGER(first_classes);
  DATA_IVECTOR(index_year);
  DATA_IVECTOR(index_q);
  DATA_VECTOR(index_timing);
  DATA_VECTOR(log_index);
  DATA_SCALAR(rho);

  PARAMETER(log_M);
  PARAMETER(log_alpha);
  PARAMETER_VECTOR(logit_youngest);  // selectivity, by period
  PARAMETER(log_tau2);
  PARAMETER_VECTOR(log_q);
  PARAMETER(log_kappa2);
  PARAMETER(log_R);
  PARAMETER(logit_gamma);
  PARAMETER_VECTOR(log_recruits);

  const int years = weight.rows(), ages = weight.cols();
  Type survival = exp(-exp(log_M)), alpha = exp(log_alpha), tau2 = exp(log_tau2);
  Type sigma1 = sqrt(rho * exp(log_kappa2)), tau1 = sqrt((1 - rho) * exp(log_kappa2));
  Type gamma = 2 * invlogit(logit_gamma) - 1;

  matrix<Type> selectivity(logit_youngest.size(), ages);
  selectivity.setOnes();
  for (int p = 0; p < logit_youngest.size(); p++)
    for (int a = 0; a < ages - 1; a++)
      selectivity(p, a) -=
          (1 - invlogit(logit_youngest(p))) * exp(alpha * log(Type(ages - 1 - a) / (ages - 1)));

  vector<Type> deviation = log_recruits - log_R;
  Type nll = -dnorm(deviation(0), Type(0), sigma1 / sqrt(1 - gamma * gamma), true);
  for (int i = 1; i < deviation.size(); i++)
    nll -= dnorm(deviation(i), gamma * deviation(i - 1), sigma1, true);

  vector<Type> numbers(ages), selected(ages), grouped(ages);
  numbers.setZero();
  for (int a = 0; a < first_classes; a++)
    numbers(a) = exp(log_recruits(first_classes - 1 - a) - a * exp(log_M));
  numbers(first_classes - 1) /= 1 - survival;

  vector<Type> biomass(years), ssb(years), recruitment(years), F(years), harvest(years);
  for (int y = 0; y < years; y++) {
    biomass(y) = ssb(y) = 0;
    for (int a = 0; a < ages; a++) {
      selected(a) = selectivity(period(y), a) * numbers(a);
      biomass(y) += selected(a) * weight(y, a);
      ssb(y) += numbers(a) * (weight(y, a) * maturity(y, a));
    }
    Type wanted = landings(y) / biomass(y), limit = 0.99;
    Type over = CppAD::CondExpGt(wanted, limit, wanted, limit);
    harvest(y) = CppAD::CondExpGt(wanted, limit, 1 - Type(1e-4) / (over - Type(0.98)), wanted);
    nll += 1000 * log(over / limit) * log(over / limit);
    recruitment(y) = numbers(0);
    F(y) = -log(1 - harvest(y));

    grouped.setZero();
    for (int a = 0; a < ages; a++)
      if (group(y, a) >= 0) grouped(group(y, a)) += selected(a);
    int groups = 0;
    Type total = 0, squares = 0;
    for (int a = 0; a < ages; a++)
      if (asDouble(proportion(y, a)) > 0) {
        Type ratio = log(proportion(y, a)) - log(grouped(a));
        total += ratio;
        squares += ratio * ratio;
        groups++;
      }
    if (groups > 1)
      nll += (groups - 1) * (Type(log(2 * M_PI) / 2) + log_tau2) - log(Type(groups)) / 2 +
             (squares - total * total / groups) / (2 * tau2 * tau2);

    if (y == years - 1) break;
    vector<Type> survivors = (numbers - harvest(y) * selected) * survival;
    numbers(0) = exp(log_recruits(first_classes + y));
    numbers.tail(ages - 1) = survivors.head(ages - 1);
    numbers(ages - 1) += survivors(ages - 1);
  }

  for (int i = 0; i < log_index.size(); i++) {
    Type seen = biomass(index_year(i)) * (1 - index_timing(i) * harvest(index_year(i)));
    nll -= dnorm(log_index(i), log_q(index_q(i)) + log(seen), tau1, true);
  }

  ADREPORT(ssb);
  ADREPORT(biomass);
  ADREPORT(recruitment);
  ADREPORT(F);
  return nll;
}

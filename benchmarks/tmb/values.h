// The estimated parameters on their own scale, and then the constants. As in assess, the optimiser
// sees the log of a parameter with one bound, and the logit of one with two.
template <class Type>
vector<Type> values_of(vector<Type> unbounded, vector<Type> lower, vector<Type> upper,
                       vector<Type> constants) {
  vector<Type> values(unbounded.size() + constants.size());
  for (int i = 0; i < unbounded.size(); i++)
    if (std::isfinite(asDouble(upper(i))))
      values(i) = lower(i) + (upper(i) - lower(i)) * invlogit(unbounded(i));
    else
      values(i) = lower(i) + exp(unbounded(i));
  values.tail(constants.size()) = constants;
  return values;
}

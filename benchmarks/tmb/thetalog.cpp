// benchmarks/models/thetalog.py in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  PARAMETER(logr0);
  PARAMETER(logtheta);
  PARAMETER(logK);
  PARAMETER(logQ);
  PARAMETER(logR);
  PARAMETER_VECTOR(x);

  int steps = y.size() - 1;
  vector<Type> before = x.head(steps), after = x.tail(steps);
  vector<Type> expected = before + exp(logr0) * (1 - exp(exp(logtheta) * (before - logK)));
  return -dnorm(after, expected, exp(logQ / 2), true).sum() - dnorm(y, x, exp(logR / 2), true).sum();
}

// benchmarks/models/markov_field.py in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(count);
  DATA_VECTOR(depth);
  DATA_IVECTOR(node);
  DATA_SPARSE_MATRIX(m0);
  DATA_SPARSE_MATRIX(m1);
  DATA_SPARSE_MATRIX(m2);
  DATA_INTEGER(with_data);
  PARAMETER_VECTOR(beta);
  PARAMETER(log_kappa);
  PARAMETER(log_tau);
  PARAMETER_VECTOR(field);

  Type kappa2 = exp(2 * log_kappa);
  Eigen::SparseMatrix<Type> precision = kappa2 * kappa2 * m0 + Type(2) * kappa2 * m1 + m2;
  // run.R finds the determinant with TMB's `normalize`, which is faster than taping its factorisation.
  Type nll = density::GMRF(precision, false)(field);
  if (!with_data) return nll;
  for (int i = 0; i < count.size(); i++)
    nll -= dpois(count(i), exp(beta(0) + beta(1) * depth(i) + field(node(i)) / exp(log_tau)), true);
  return nll;
}

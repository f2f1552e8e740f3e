// benchmarks/models/catch_at_age.py in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(log_catch);
  DATA_MATRIX(log_survey);
  DATA_SCALAR(M);
  PARAMETER_VECTOR(log_recruits);
  PARAMETER_VECTOR(log_initial);
  PARAMETER_VECTOR(log_f);
  PARAMETER(age50);
  PARAMETER(log_width);
  PARAMETER(log_q);
  PARAMETER_VECTOR(log_sd);

  int years = log_catch.rows(), ages = log_catch.cols();
  vector<Type> selectivity(ages), log_n(ages), sd = exp(log_sd), F = exp(log_f), numbers(years);
  for (int a = 0; a < ages; a++) selectivity(a) = invlogit((a + 1 - age50) / exp(log_width));
  vector<Type> log_selectivity = log(selectivity);
  log_n.tail(ages - 1) = log_initial;

  Type catch_squares = 0, survey_squares = 0;
  for (int y = 0; y < years; y++) {
    log_n(0) = log_recruits(y);
    vector<Type> Z = M + F(y) * selectivity;
    vector<Type> catch_error = vector<Type>(log_catch.row(y)) - log_n - log_f(y) - log_selectivity - log((1 - exp(-Z)) / Z);
    vector<Type> survey_error = vector<Type>(log_survey.row(y)) - log_q - log_n;
    catch_squares += (catch_error * catch_error).sum();
    survey_squares += (survey_error * survey_error).sum();
    numbers(y) = exp(log_n).sum();
    for (int a = ages - 1; a > 0; a--) log_n(a) = log_n(a - 1) - Z(a - 1);
  }
  ADREPORT(numbers);
  return years * ages * (log_sd.sum() + log(2 * M_PI)) + catch_squares / (2 * sd(0) * sd(0)) +
         survey_squares / (2 * sd(1) * sd(1));
}

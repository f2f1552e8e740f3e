// configs/state_space.py in TMB, with the settings of configs/state_space.yaml. A key gives each element its parameter.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(M);
  DATA_MATRIX(weight);
  DATA_MATRIX(catch_weight);
  DATA_MATRIX(maturity);
  DATA_MATRIX(F_before_spawning);
  DATA_MATRIX(M_before_spawning);
  DATA_VECTOR(in_fbar);
  DATA_VECTOR(log_catch);
  DATA_IVECTOR(catch_year);
  DATA_IVECTOR(catch_age);
  DATA_VECTOR(log_index);
  DATA_IVECTOR(index_year);
  DATA_IVECTOR(index_age);
  DATA_IVECTOR(series);
  DATA_VECTOR(timing);
  DATA_IVECTOR(key_sd_N);
  DATA_IVECTOR(key_sd_F);
  DATA_IVECTOR(key_sd_catch);
  DATA_IVECTOR(key_sd_survey);
  PARAMETER_MATRIX(log_N);
  PARAMETER_MATRIX(log_F);
  PARAMETER_VECTOR(log_sd_N);
  PARAMETER_VECTOR(log_sd_F);
  PARAMETER_VECTOR(log_sd_catch);
  PARAMETER_VECTOR(log_sd_survey);
  PARAMETER_VECTOR(log_q);
  PARAMETER(logit_rho);

  int years = M.rows(), ages = M.cols(), last = ages - 1;
  vector<Type> sd_N = exp(log_sd_N), sd_F = exp(log_sd_F), sd_catch = exp(log_sd_catch), sd_survey = exp(log_sd_survey);
  matrix<Type> F = log_F.array().exp(), Z = F + M, covariance(ages, ages), log_C(years, ages);
  vector<Type> powers(ages);
  powers(0) = 1;
  for (int a = 1; a < ages; a++) powers(a) = powers(a - 1) * (2 * invlogit(logit_rho) - 1);
  for (int a = 0; a < ages; a++)
    for (int b = 0; b < ages; b++) covariance(a, b) = powers(abs(a - b)) * sd_F(key_sd_F(a)) * sd_F(key_sd_F(b));
  density::MVNORM_t<Type> step(covariance);

  Type nll = 0;
  for (int y = 1; y < years; y++) {
    nll += step(vector<Type>(log_F.row(y) - log_F.row(y - 1)));
    for (int a = 0; a < ages; a++) {
      Type mean = a ? log_N(y - 1, a - 1) - Z(y - 1, a - 1) : log_N(y - 1, 0);
      if (a == last) mean = log(exp(mean) + exp(log_N(y - 1, a) - Z(y - 1, a)));
      nll -= dnorm(log_N(y, a), mean, sd_N(key_sd_N(a)), true);
    }
  }
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) log_C(y, a) = log_N(y, a) + log_F(y, a) + log((1 - exp(-Z(y, a))) / Z(y, a));
  for (int i = 0; i < log_catch.size(); i++)
    nll -= dnorm(log_catch(i), log_C(catch_year(i), catch_age(i)), sd_catch(key_sd_catch(catch_age(i))), true);
  for (int i = 0; i < log_index.size(); i++) {
    int y = index_year(i), a = index_age(i);
    Type mean = log_q(series(i)) + log_N(y, a) - Z(y, a) * timing(i);
    nll -= dnorm(log_index(i), mean, sd_survey(key_sd_survey(series(i))), true);
  }

  vector<Type> spawning_biomass(years), total_biomass(years), Fbar(years), recruitment(years);
  vector<Type> yield(catch_weight.rows());
  spawning_biomass.setZero(), total_biomass.setZero(), Fbar.setZero(), yield.setZero();
  for (int y = 0; y < years; y++) {
    recruitment(y) = exp(log_N(y, 0));
    for (int a = 0; a < ages; a++) {
      Type biomass = exp(log_N(y, a)) * weight(y, a);
      Type before = F(y, a) * F_before_spawning(y, a) + M(y, a) * M_before_spawning(y, a);
      total_biomass(y) += biomass;
      spawning_biomass(y) += biomass * exp(-before) * maturity(y, a);
      Fbar(y) += F(y, a) * in_fbar(a) / in_fbar.sum();
      if (y < yield.size()) yield(y) += exp(log_C(y, a)) * catch_weight(y, a);
    }
  }
  ADREPORT(spawning_biomass);
  ADREPORT(total_biomass);
  ADREPORT(Fbar);
  ADREPORT(recruitment);
  ADREPORT(yield);
  return nll;
}

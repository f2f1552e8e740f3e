// configs/delagoae.yaml in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(catches);
  DATA_VECTOR(index);
  DATA_UPDATE(index);  // refits change the index without taping again
  DATA_IVECTOR(index_year);
  DATA_IVECTOR(is_second);
  DATA_VECTOR(weight);
  DATA_VECTOR(spawning);
  DATA_VECTOR(selectivity);
  DATA_SCALAR(steepness);
  PARAMETER(log_K);
  PARAMETER(log_M);
  PARAMETER(log_q_ratio);

  int years = catches.size(), ages = weight.size();
  Type K = exp(log_K), M = exp(log_M), R0 = K * (1 - exp(-M)), nll = 0;
  vector<Type> N(ages), selected_weight = selectivity * weight;
  for (int a = 0; a < ages; a++) N(a) = R0 * exp(-M * a);
  N(ages - 1) /= 1 - exp(-M);

  vector<Type> F(years), recruitment(years + 1), spawning_biomass(years + 1), biomass(years + 1), numbers(years + 1),
      exploitable_biomass(years + 1), exploitable_numbers(years + 1);
  for (int y = 0; y <= years; y++) {
    vector<Type> available = N * selected_weight;
    recruitment(y) = N(0);
    spawning_biomass(y) = (N * spawning).sum();
    biomass(y) = (N * weight).sum();
    numbers(y) = N.sum();
    exploitable_biomass(y) = available.sum();
    exploitable_numbers(y) = (N * selectivity).sum();
    if (y == years) break;

    // Newton's method from Pope's approximation, capped so that a stock too small for its catch stays finite.
    Type rate = catches(y) / (exploitable_biomass(y) * exp(-M / 2)), cap = 5;
    Type f = -log(1 - CppAD::CondExpLt(rate, Type(0.95), rate, Type(0.95)));
    for (int step = 0; step < 3; step++) {
      vector<Type> Z = M + f * selectivity, survival = exp(-Z), alive = (1 - survival) / Z;
      Type per_f = (available * alive).sum();
      f -= (f * per_f - catches(y)) / (per_f + f * (available * selectivity * (survival - alive) / Z).sum());
      f = CppAD::CondExpLt(f, cap, f, cap);
    }
    F(y) = f;
    vector<Type> Z = M + f * selectivity, survival = exp(-Z);
    Type shortfall = log(f * (available * (1 - survival) / Z).sum() / catches(y));
    Type excess = CppAD::CondExpGt(f, Type(1), f - 1, Type(0));
    nll += 100 * shortfall * shortfall + excess * excess / 2;

    N *= survival;
    N(ages - 1) += N(ages - 2);
    for (int a = ages - 2; a > 0; a--) N(a) = N(a - 1);
    Type depletion = (N * spawning).sum() / spawning_biomass(0);
    N(0) = R0 * 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion);
  }

  int n = index.size();
  vector<Type> residual(n);
  for (int i = 0; i < n; i++)
    residual(i) = log(index(i) / exploitable_numbers(index_year(i))) - is_second(i) * log_q_ratio;
  residual -= residual.sum() / n;
  nll -= dnorm(residual, Type(0), sqrt((residual * residual).sum() / n), true).sum();

  ADREPORT(K);
  ADREPORT(M);
  ADREPORT(F);
  ADREPORT(recruitment);
#define REPORT_WITH_DEPLETION(name)                 \
  vector<Type> depletion_##name = name / name(0);   \
  ADREPORT(name);                                   \
  ADREPORT(depletion_##name);
  REPORT_WITH_DEPLETION(spawning_biomass)
  REPORT_WITH_DEPLETION(biomass)
  REPORT_WITH_DEPLETION(numbers)
  REPORT_WITH_DEPLETION(exploitable_biomass)
  REPORT_WITH_DEPLETION(exploitable_numbers)
  return nll;
}

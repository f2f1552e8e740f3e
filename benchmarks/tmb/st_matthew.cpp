// The St Matthew Island blue king crab config of size_structured, in TMB.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(m_share);       // by year and season
  DATA_VECTOR(base_m);        // by year; 0 where it is estimated
  DATA_MATRIX(weight);        // by year and class
  DATA_VECTOR(mature);
  DATA_MATRIX(transition);    // a moult, with those that skip it
  DATA_MATRIX(curves);        // selectivities; the first four are scaled by their parameters
  DATA_IMATRIX(curve_of);     // by year and fleet
  DATA_MATRIX(retention);     // by fleet and class
  DATA_VECTOR(handling);
  DATA_IARRAY(f_of);          // by year, season and fleet: the place in log_F, or -1
  DATA_VECTOR(correction);    // of each year's recruitment deviation
  DATA_SCALAR(sigma_r);
  DATA_SCALAR(rho_r);
  DATA_IMATRIX(catch_rows);   // year, season, fleet, whether it is retained, whether it is in weight
  DATA_VECTOR(catches);
  DATA_VECTOR(catch_sd);
  DATA_IMATRIX(index_rows);   // year, fleet, whether it is the pot survey
  DATA_VECTOR(index);
  DATA_VECTOR(index_sd);
  DATA_IMATRIX(size_rows);    // year, season, fleet
  DATA_MATRIX(shares);
  DATA_VECTOR(sample_size);
  PARAMETER(log_R0);
  PARAMETER_VECTOR(deviations);
  PARAMETER_VECTOR(log_first);
  PARAMETER_VECTOR(log_F);
  PARAMETER(log_q);
  PARAMETER(log_high_m);
  PARAMETER_VECTOR(log_selectivity);

  int years = base_m.size(), seasons = m_share.cols(), classes = mature.size(), fleets = handling.size();
  for (int i = 0; i < log_selectivity.size(); i++) curves(i / 2, i % 2) *= exp(log_selectivity(i));
  vector<Type> f = exp(log_F), recruitment = exp(log_R0 + deviations - correction), n = exp(log_first);
  vector<Type> spawning_biomass(years), legal_biomass(years), landings(years), F(years);
  array<Type> numbers(years + 1, seasons, classes), exposed(years, seasons, classes);
  landings.setZero();
  F.setZero();

  for (int y = 0; y < years; y++) {
    Type M = base_m(y) > 0 ? base_m(y) : exp(log_high_m);
    for (int s = 0; s < seasons; s++) {
      for (int l = 0; l < classes; l++) {
        Type Z = M * m_share(y, s);
        bool fished = false;
        for (int k = 0; k < fleets; k++) {
          if (f_of(y, s, k) < 0) continue;
          Z += f(f_of(y, s, k)) * curves(curve_of(y, k), l) * (retention(k, l) + (1 - retention(k, l)) * handling(k));
          fished = true;
        }
        Type survival = exp(-Z);
        numbers(y, s, l) = n(l);
        exposed(y, s, l) = fished ? n(l) * (1 - survival) / Z : n(l);
        n(l) *= survival;
        if (f_of(y, s, 0) >= 0)
          landings(y) += f(f_of(y, s, 0)) * exposed(y, s, l) * curves(curve_of(y, 0), l) * retention(0, l) * weight(y, l);
      }
      if (f_of(y, s, 0) >= 0) F(y) += f(f_of(y, s, 0));
    }
    spawning_biomass(y) = legal_biomass(y) = 0;
    for (int l = 0; l < classes; l++) {
      spawning_biomass(y) += numbers(y, seasons - 1, l) * mature(l) * weight(y, l);
      legal_biomass(y) += numbers(y, 2, l) * retention(0, l) * weight(y, l);
    }
    n = matrix<Type>(transition.transpose()) * n;
    n(0) += recruitment(y);
  }
  for (int l = 0; l < classes; l++) numbers(years, 0, l) = n(l);

  Type nll = -dnorm(deviations(0), Type(0), sigma_r, true);
  for (int y = 1; y < years; y++)
    nll -= dnorm(deviations(y), rho_r * deviations(y - 1), sigma_r * sqrt(1 - rho_r * rho_r), true);

  for (int i = 0; i < catches.size(); i++) {
    int y = catch_rows(i, 0), s = catch_rows(i, 1), k = catch_rows(i, 2);
    Type per_f = 0;
    for (int l = 0; l < classes; l++) {
      Type share = catch_rows(i, 3) ? retention(k, l) : 1 - retention(k, l);
      per_f += exposed(y, s, l) * curves(curve_of(y, k), l) * (share * (catch_rows(i, 4) ? weight(y, l) : Type(1)));
    }
    nll -= dnorm(log(catches(i)), log_F(f_of(y, s, k)) + log(per_f), catch_sd(i), true) - log(catches(i));
  }

  for (int i = 0; i < index.size(); i++) {
    int y = index_rows(i, 0), k = index_rows(i, 1), pots = index_rows(i, 2);
    Type seen = 0;
    for (int l = 0; l < classes; l++) seen += numbers(y, 0, l) * curves(curve_of(y, k), l) * (pots ? Type(1) : weight(y, l));
    nll -= dnorm(log(index(i)), log(seen) + (pots ? log_q : Type(0)), index_sd(i), true);
  }

  for (int i = 0; i < shares.rows(); i++) {
    int y = size_rows(i, 0), s = size_rows(i, 1), k = size_rows(i, 2);
    vector<Type> expected(classes);
    for (int l = 0; l < classes; l++)
      expected(l) = (k < fleets ? exposed(y, s, l) : numbers(y, s, l)) * curves(curve_of(y, k), l);
    expected /= expected.sum();
    for (int l = 0; l < classes; l++) {
      Type o = shares(i, l), variance = (o * (1 - o) + Type(0.1) / classes) / sample_size(i);
      nll -= log(exp(-(o - expected(l)) * (o - expected(l)) / (2 * variance)) + Type(0.01)) - log(2 * M_PI * variance) / 2;
    }
  }

  vector<Type> exploitation_rate = landings / legal_biomass;
  ADREPORT(spawning_biomass);
  ADREPORT(legal_biomass);
  ADREPORT(landings);
  ADREPORT(exploitation_rate);
  ADREPORT(F);
  ADREPORT(recruitment);
  return nll;
}

// The twin of configs/monthly_length.yaml. monthly_case.py supplies its data; indices count from 0.
#include <TMB.hpp>

template <class Type>
Type logistic(Type x, Type midpoint, Type width) {
  return invlogit((x - midpoint) / width);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(catch_weight);    // region, year, month of the season
  DATA_ARRAY(catch_number);
  DATA_ARRAY(effort);
  DATA_ARRAY(counts);          // sex, region, year, month, bin; 0 where missing
  DATA_IARRAY(observed);       // the same shape; 1 where the bin was sampled
  DATA_SCALAR(multinomial_constant);
  DATA_IVECTOR(steps);         // the months of the season, from the start of the fishing year
  DATA_IVECTOR(period);        // of each of them: animals grow only between periods
  DATA_IVECTOR(legal_of_year);
  DATA_IVECTOR(legal_cell);    // the first legal cell under each legal size
  DATA_VECTOR(edges);
  DATA_VECTOR(centres);
  DATA_IVECTOR(bin_of_cell);
  DATA_SCALAR(max_length);
  DATA_VECTOR(ages);           // the distinct ages
  DATA_VECTOR(offsets);        // of the growth groups
  DATA_SCALAR(within);
  DATA_INTEGER(max_age);
  // The row of each class in the table of growth groups × distinct ages; -1 before it recruits.
  DATA_IMATRIX(row_in_period);
  DATA_IVECTOR(row_at_opening);
  DATA_IMATRIX(row_in_month);  // the middle of months -1 to 11
  DATA_MATRIX(elapsed);        // years in the stock at the start of months 0 to 12, by class
  DATA_MATRIX(weight);         // sex, cell
  DATA_VECTOR(eggs_per_female);
  DATA_INTEGER(female);
  DATA_VECTOR(sex_share);
  DATA_VECTOR(summer_share);
  DATA_VECTOR(selectivity_width);
  DATA_SCALAR(M);
  DATA_SCALAR(release_mortality);
  DATA_SCALAR(recruit_length);
  DATA_SCALAR(recruit_cv);
  DATA_SCALAR(sigma_r);
  DATA_SCALAR(sigma_f);
  DATA_SCALAR(sigma_weight);
  DATA_SCALAR(sigma_number);

  PARAMETER_VECTOR(log_mean_recruits);
  PARAMETER_VECTOR(recruitment_deviations);
  PARAMETER_VECTOR(initial_deviation);
  PARAMETER_VECTOR(log_initial_F);
  PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(f_deviations);
  PARAMETER_VECTOR(log_selectivity_length);
  PARAMETER_VECTOR(log_linf);
  PARAMETER_VECTOR(log_kappa);
  PARAMETER_VECTOR(log_linf_cv);

  const int S = counts.dim(0), R = counts.dim(1), Y = counts.dim(2), K = counts.dim(3), B = counts.dim(4);
  const int E = edges.size(), D = ages.size(), G = offsets.size(), A = max_age + 1, C = 2 * G * A;
  const int P = row_in_period.rows(), V = legal_cell.size();

  Type nll = -multinomial_constant;
  nll -= dnorm(recruitment_deviations, Type(0), sigma_r, true).sum();
  nll -= dnorm(initial_deviation, Type(0), sigma_r, true).sum();
  nll -= dnorm(f_deviations, Type(0), sigma_f, true).sum();

  array<Type> f(R, Y, K), recruits(R, Y, 2), landed_weight(R, Y, K), landed_number(R, Y, K), length_at_age(S, R, A);
  matrix<Type> usual(R, 2), earlier_f(R, P), selectivity(S, E);
  matrix<Type> zero = matrix<Type>::Zero(R, Y);
  matrix<Type> biomass_by_region = zero, legal_numbers_by_region = zero, recruitment_by_region = zero;
  matrix<Type> egg_production_by_region = zero, F_by_region = zero, yearly_number = zero, yearly_weight = zero;
  landed_weight.setZero();
  landed_number.setZero();
  earlier_f.setZero();
  Type all_legal = 0, beyond = 0;

  for (int r = 0; r < R; r++) {
    usual(r, 0) = exp(log_mean_recruits(r)) * summer_share(r);
    usual(r, 1) = exp(log_mean_recruits(r)) * (1 - summer_share(r));
    for (int y = 0; y < Y; y++) {
      for (int h = 0; h < 2; h++) recruits(r, y, h) = usual(r, h) * exp(recruitment_deviations((r * Y + y) * 2 + h));
      for (int k = 0; k < K; k++) {
        f(r, y, k) = effort(r, y, k) * exp(log_q(r * K + k) + f_deviations((r * Y + y) * K + k));
        earlier_f(r, period(k)) += f(r, y, k);
        F_by_region(r, y) += f(r, y, k);
      }
    }
    earlier_f.row(r) *= exp(log_initial_F(r)) / earlier_f.row(r).sum();
  }
  // Natural survival from the start of the year to the start of each month.
  matrix<Type> natural = (-M * elapsed.array()).exp().matrix();

  for (int s = 0; s < S; s++) {
    Type midpoint = exp(log_selectivity_length(s)), width = selectivity_width(s);
    for (int e = 0; e < E; e++) selectivity(s, e) = logistic(centres(e), midpoint, width);

    for (int r = 0; r < R; r++) {
      Type linf = exp(log_linf(s * R + r)), kappa = exp(log_kappa(s * R + r));
      Type old_sd = exp(log_linf_cv(s)) * linf, first_sd = recruit_cv * recruit_length;
      for (int a = 0; a < A; a++) length_at_age(s, r, a) = linf - (linf - recruit_length) * exp(-kappa * Type(a));

      // Length at age, and its sums, once for each growth group and distinct age.
      matrix<Type> share(G * D, E), killed(G * D, V), legal(G * D, V), legal_weight(G * D, V);
      vector<Type> eggs(G * D), too_long(G * D), above(E + 1);
      for (int d = 0; d < D; d++) {
        Type to_go = exp(-kappa * ages(d)), mean = linf - (linf - recruit_length) * to_go;
        Type sd = old_sd - (old_sd - first_sd) * to_go, precision = 1 / (sd * within);
        for (int g = 0; g < G; g++) {
          const int i = g * D + d;
          Type centre = mean + offsets(g) * sd;
          for (int e = 0; e < E; e++) above(e) = pnorm((centre - edges(e)) * precision);
          above(E) = 0;
          too_long(i) = pnorm((centre - max_length) * precision);
          Type caught = 0, weighed = 0;
          eggs(i) = 0;
          for (int e = E - 1, v = V - 1; e >= 0; e--) {
            share(i, e) = above(e) - above(e + 1);
            caught += share(i, e) * selectivity(s, e);
            weighed += share(i, e) * weight(s, e);
            eggs(i) += share(i, e) * eggs_per_female(e);
            if (v >= 0 && e == legal_cell(v)) {
              killed(i, v) = caught;
              legal(i, v) = above(e);
              legal_weight(i, v--) = weighed;
            }
          }
          for (int v = 0; v < V; v++) killed(i, v) += release_mortality * (caught - killed(i, v));
        }
      }

      // The first year's equilibrium. A class is (growth group, cohort, age), age varying fastest.
      vector<Type> numbers(C), survivors(C);
      Type part = sex_share(s) / Type(G);
      for (int block = 0; block < 2 * G; block++) {
        Type alive = part * usual(r, block % 2) * exp(initial_deviation(r));
        for (int a = 0; a < A; a++) {
          const int c = block * A + a;
          Type z = M * elapsed(12, c);
          for (int p = 0; p < P; p++)
            if (row_in_period(p, c) >= 0) z += earlier_f(r, p) * killed(row_in_period(p, c), legal_of_year(0));
          Type survival = exp(-z);
          numbers(c) = a < max_age ? alive : alive / (1 - survival);
          alive *= survival;
        }
      }

      // Mean numbers alive in each fished month, by row of the table.
      matrix<Type> exposed = matrix<Type>::Zero(Y * K, G * D);
      vector<Type> unfished(K + 1);
      for (int y = 0; y < Y; y++) {
        const int v = legal_of_year(y), v_before = legal_of_year(y > 0 ? y - 1 : 0);
        for (int block = 0; block < 2 * G; block++) numbers(block * A) = part * recruits(r, y, block % 2);
        for (int c = 0; c < C; c++) {
          unfished(0) = numbers(c);  // numbers but for natural deaths
          for (int k = 0; k < K; k++) {
            const int i = row_in_period(period(k), c);
            unfished(k + 1) = unfished(k);
            if (i < 0) continue;
            Type fishing = f(r, y, k) * killed(i, v);
            unfished(k + 1) *= exp(-fishing);
            Type deaths = unfished(k) * natural(steps(k), c) - unfished(k + 1) * natural(steps(k) + 1, c);
            exposed(y * K + k, i) += deaths / (fishing + M / 12);
          }
          survivors(c) = unfished(K) * natural(12, c);

          if (row_at_opening(c) >= 0) {
            const int i = row_at_opening(c);
            Type alive = numbers(c) * natural(steps(0), c);
            legal_numbers_by_region(r, y) += alive * legal(i, v);
            biomass_by_region(r, y) += alive * legal_weight(i, v);
            if (s == female) egg_production_by_region(r, y) += alive * eggs(i);
            all_legal += alive * legal(i, 0);
            beyond += alive * too_long(i);
          }
          Type before = numbers(c), legal_months = 0;
          for (int j = 0, k = 0; j < 12; j++) {
            if (k < K && steps(k) == j) k++;
            Type after = unfished(k) * natural(j + 1, c);
            if (row_in_month(j + 1, c) >= 0) legal_months += (before + after) * legal(row_in_month(j + 1, c), v);
            before = after;
          }
          recruitment_by_region(r, y) += M / 24 * legal_months;
          if (row_in_month(12, c) >= 0) recruitment_by_region(r, y) += survivors(c) * legal(row_in_month(12, c), v);
          if (row_in_month(0, c) >= 0) recruitment_by_region(r, y) -= numbers(c) * legal(row_in_month(0, c), v_before);
        }
        for (int block = 0; block < 2 * G; block++) {
          numbers.segment(block * A + 1, max_age) = survivors.segment(block * A, max_age);
          numbers(block * A + max_age) += survivors(block * A + max_age);
        }
      }

      // One atomic product keeps the largest step off the tape. Only legal cells are landed.
      const int lowest = legal_cell(0);
      matrix<Type> at_length = atomic::matmul(exposed, matrix<Type>(share.rightCols(E - lowest)));
      vector<Type> in_bin(B);
      for (int y = 0; y < Y; y++) {
        for (int k = 0; k < K; k++) {
          Type weighed = 0;
          in_bin.setZero();
          for (int e = legal_cell(legal_of_year(y)); e < E; e++) {
            Type caught = at_length(y * K + k, e - lowest) * selectivity(s, e);
            in_bin(bin_of_cell(e)) += caught;
            weighed += caught * weight(s, e);
          }
          Type number = in_bin.sum(), lowest_share = Type(1e-6) * number, total = 0, sampled = 0;
          landed_number(r, y, k) += f(r, y, k) * number;
          landed_weight(r, y, k) += f(r, y, k) * weighed;
          for (int b = 0; b < B; b++) {
            if (!observed(s, r, y, k, b)) continue;
            Type expected = in_bin(b) + lowest_share, count = counts(s, r, y, k, b);
            total += expected;
            sampled += count;
            if (asDouble(count) > 0) nll -= count * log(expected);
          }
          if (asDouble(sampled) > 0) nll += sampled * log(total);
        }
      }
    }
  }

  for (int r = 0; r < R; r++) {
    for (int y = 0; y < Y; y++) {
      for (int k = 0; k < K; k++) {
        Type log_weight = log(catch_weight(r, y, k)), log_number = log(catch_number(r, y, k));
        nll -= dnorm(log_weight, log(landed_weight(r, y, k)), sigma_weight, true) - log_weight;
        nll -= dnorm(log_number, log(landed_number(r, y, k)), sigma_number, true) - log_number;
        yearly_number(r, y) += landed_number(r, y, k);
        yearly_weight(r, y) += landed_weight(r, y, k);
      }
    }
  }

  recruitment_by_region += yearly_number;
  matrix<Type> exploitation_rate_by_region = yearly_number.cwiseQuotient(legal_numbers_by_region);
  vector<Type> biomass = biomass_by_region.colwise().sum(), recruitment = recruitment_by_region.colwise().sum();
  vector<Type> legal_numbers = legal_numbers_by_region.colwise().sum(), numbers_caught = yearly_number.colwise().sum();
  vector<Type> egg_production = egg_production_by_region.colwise().sum(), F = F_by_region.colwise().sum();
  vector<Type> exploitation_rate = numbers_caught / legal_numbers, total_catch = yearly_weight.colwise().sum();
  F /= Type(R);
  Type share_above_max_length = beyond / all_legal;
  ADREPORT(biomass);
  ADREPORT(biomass_by_region);
  ADREPORT(recruitment);
  ADREPORT(recruitment_by_region);
  ADREPORT(exploitation_rate);
  ADREPORT(exploitation_rate_by_region);
  ADREPORT(egg_production);
  ADREPORT(egg_production_by_region);
  ADREPORT(legal_numbers);
  ADREPORT(legal_numbers_by_region);
  ADREPORT(F);
  ADREPORT(F_by_region);
  ADREPORT(total_catch);
  ADREPORT(recruits);
  ADREPORT(length_at_age);
  ADREPORT(selectivity);
  ADREPORT(share_above_max_length);
  return nll;
}

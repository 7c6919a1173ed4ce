// Survival in the home-range model, with the hidden centres already summed out.
//
// The sums depend on lambda0, sigma and the kernel, and are too costly to repeat at each step of
// the sampler. They are given for a few values, the anchors, and this program samples survival
// from the mixture of those posteriors, a little flattened by `power`. Importance weights against
// the exact likelihood then correct it: see models/home_range/posterior.py.
functions {
  #include functions/sums.stan

  /**
   * Log chance, for each anchor and animal, that the animal is never caught after its release.
   *
   * `track` and `again` run by version, then anchor, then animal. An animal whose class is hidden
   * has a version for each class, whose `again` is already scaled by that class's probability.
   */
  vector log_never_again(vector log_survival, array[,] int track_cell, array[] int track,
                         array[] vector again, int versions) {
    vector[rows(log_survival) + 1] padded = append_row(log_survival, 0);
    vector[size(track_cell[1])] log_alive = padded[track_cell[1]];
    vector[size(track)] seen = exp(log_alive)[track] .* again[1];
    for (lag in 2:size(again)) {
      log_alive += padded[track_cell[lag]];
      seen += exp(log_alive)[track] .* again[lag];
    }
    return log1m(row_sums(seen, size(track) %/% versions));
  }
}
data {
  int<lower=1> n_beta;
  int<lower=0> n_effect;
  int<lower=0> n_sd;
  array[n_effect] int effect_sd;
  vector[n_beta] prior_a;
  vector[n_beta] prior_b;
  vector[n_beta] prior_precision;
  real sd_scale;

  // Cells of survival, and how many animals are known to have lived through each
  int n_cell;
  matrix[n_cell, n_beta + n_effect] x;
  vector[n_cell] free;
  vector[n_cell] log_fixed; // 0 where free, plus the log of the share of marks that are kept
  vector[n_cell] interval;
  vector[n_cell] lived;

  // A track is the cells that follow a last capture; n_cell + 1 is past the end of the study.
  int n_lag;
  int n_track;
  array[n_lag, n_track] int track_cell;

  // Animals that were released and not caught again, once for each anchor
  int n_lost;
  int n_anchor;
  int n_version; // 1 unless a class is hidden
  array[n_lost * n_anchor * n_version] int track;
  array[n_lag] vector[n_lost * n_anchor * n_version] again; // a survivor's chance of next capture
  vector[n_anchor] anchor_offset;
  real power;
}
parameters {
  vector[n_beta] beta;
  vector[n_effect] effect;
  vector<lower=0>[n_sd] sd;
}
model {
  vector[n_beta + n_effect] coefficient;
  if (n_effect > 0) {
    coefficient = append_row(beta, sd[effect_sd] .* effect);
    target += -0.5 * (dot_self(effect) + dot_self(sd / sd_scale));
  } else {
    coefficient = beta;
  }
  target += dot_product(prior_a, log_inv_logit(beta)) + dot_product(prior_b, log1m_inv_logit(beta))
            - 0.5 * dot_product(prior_precision, square(beta));

  vector[n_cell] log_survival = interval .* (free .* log_inv_logit(x * coefficient) + log_fixed);
  vector[n_anchor] unseen = (rep_row_vector(1, n_lost)
      * to_matrix(log_never_again(log_survival, track_cell, track, again, n_version),
                  n_lost, n_anchor))';
  target += log_sum_exp(power * (dot_product(lived, log_survival) + unseen) + anchor_offset);
}

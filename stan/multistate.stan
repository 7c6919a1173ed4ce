// The multistate Cormack-Jolly-Seber likelihood, with dispersal. docs/method.md gives the model,
// and names each term of the model block below.
//
// A history factors into fragments, each from a release to the next capture or to none. Latent
// states and places are summed out. Data switch each term on or off, so that one program also fits
// apparent survival, a kernel that is given, the robust design and Gilroy's two-part model.
//
// functions/ defines the terms, data/ declares what they read, and steps/ works out the quantities
// that they share. Each file of data/ has a namesake in models/multistate/terms that prepares it.
//
// Functions are given named variables, and not expressions. The embedded engine would work an
// expression out again at each use of the argument, which took two thirds of the time.
functions {
  #include functions/sums.stan
  #include functions/standardising.stan
  #include functions/kernels.stan
  #include functions/residence.stan
  #include functions/movement.stan
  #include functions/rates.stan
  #include functions/priors.stan
  #include functions/sessions.stan
  #include functions/gilroy.stan
  #include functions/recursion.stan
  #include functions/recapture.stan
  #include functions/elsewhere.stan
}
data {
  #include data/rates.stan
  #include data/priors.stan
  #include data/movement.stan
  #include data/whereabouts.stan
  #include data/sessions.stan
  #include data/recursion.stan
  #include data/recapture.stan
  #include data/elsewhere.stan
  #include data/gilroy.stan
  #include data/standardising.stan
}
parameters {
  // These are the sampler's coordinates. The steps turn them into the model's own parameters.
  vector[n_beta] beta_z; // fixed effects
  vector[n_effect] effect_z; // random effects
  vector[n_sd] sd_z; // their sds
  vector[n_stratum] r_mean_z; // Gilroy's mean r
  vector[n_stratum > 0] r_sd_z; // and its sd
  vector[n_movement] movement_z; // kernels, landscape, effects of place, and the reach of reports
}
model {
  #include steps/settlement.stan
  #include steps/coefficients.stan
  #include steps/rates.stan
  #include steps/histories.stan

  // The likelihood
  target += seen_again(seen, seen_count);
  target += never_seen_again(lost, lost_count, n_event);
  target += within_visits(detection, missed, hit_cell, hit_count, miss_cell, miss_count,
                          given_visit, given_count);
  target += dispersal_distances(settles, distance_end, distance_count, found_end, found_count);
  target += chosen_sites(attraction, settlers, choice_share, choice_count);
  target += reported_places(settles, report_weight, sighting, case_end, case_shell, case_missed,
                            case_count, place_reported, place_count);
  target += recruits(mean_settling, young_share, recruit_count, marked_share, balance,
                     balance_prior);
  target += residence_values(logit_r, log_r_sd, stratum_size, stratum_mean, r_squares);

  // The priors
  target += fixed_effects_prior(fixed_effect, prior_a, prior_b, prior_precision);
  target += random_effects_prior(effect, sd, sd_scale);
  target += movement_prior(movement);
  target += residence_prior(mean_r, residence_power, emigration_power);

  // The change of coordinates
  target += log_jacobian;
}

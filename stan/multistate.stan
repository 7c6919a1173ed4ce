// The multistate Cormack-Jolly-Seber likelihood, with latent states summed out.
//
// A history factors into fragments, each from a release to the next capture or to none. Data
// switch on everything else: states, secondary sessions, residence probabilities (as weights on
// the fragments that end unseen), Gilroy's two-part model, hidden places and estimated kernels.
// Each file of functions has a namesake in models/multistate/terms that prepares its data.
// docs/method.md gives the model.
functions {
  #include functions/sums.stan
  #include functions/rates.stan
  #include functions/priors.stan
  #include functions/sessions.stan
  #include functions/gilroy.stan
  #include functions/recapture.stan
  #include functions/whereabouts.stan
}
data {
  // Linear predictors: a padded sparse matrix, with rows for survival, detection and moves in turn
  int<lower=0> n_beta;
  int<lower=0> n_effect;
  int<lower=0> n_sd;
  array[n_effect] int effect_sd;
  int n_family;
  array[n_effect] int effect_family;
  matrix[n_family, n_effect] family_mean; // a row of zeros leaves a family uncentred
  int n_survival;
  int n_detection;
  int n_move;
  int n_origin;
  int n_x;
  vector[n_x] x_value;
  array[n_x] int x_column;
  vector[n_survival + n_detection + n_move] free;
  vector[n_survival + n_detection + n_move] fixed;
  vector[n_survival] interval;

  // Priors, all zero for maximum likelihood
  vector[n_beta] prior_a;
  vector[n_beta] prior_b;
  vector[n_beta] prior_precision;
  real sd_scale;

  // Visits: the detection cells of one occasion's sessions. Cell n_detection + 1 never detects.
  int n_visit;
  int n_session;
  array[n_session, n_visit] int visit_cell;

  // Nodes: see functions/recapture.stan
  int n_state;
  int n_class;
  int n_lag;
  int n_node;
  vector[n_class * n_state] start;
  array[n_lag] int width;
  array[n_state, n_class * n_state] int source;
  array[n_state * n_node] int arc_survival;
  array[n_state * n_node] int arc_transition;
  int n_further; // moves between states in the longest interval, less 1
  array[n_state * n_state * n_node * (n_further > 0)] int arc_so_far;
  array[n_further, n_state * n_state * n_node * (n_further > 0)] int arc_last;
  int n_plot; // 1 unless detection differs by plot
  array[n_node * n_plot] int node_visit;
  array[n_class * n_lag * n_state] int class_node; // padded with n_node + 1

  // Fragments that end in a capture
  int n_seen;
  array[n_seen] int seen_node;
  vector[n_seen] seen_count;

  // Fragments that end unseen. Each row of entries adds up to the chance of being seen again.
  int n_lost;
  int n_entry;
  vector[n_lost] lost_count;
  vector[n_entry] entry_weight;
  array[n_entry] int entry_class;

  // Robust design: detections and misses within occasions, given at least one detection
  int n_hit;
  array[n_hit] int hit_cell;
  vector[n_hit] hit_count;
  int n_miss;
  array[n_miss] int miss_cell;
  vector[n_miss] miss_count;
  int n_given;
  array[n_given] int given_visit;
  vector[n_given] given_count;

  // Gilroy's model: r ~ normal(mean r, sigma) in each stratum, and phi = S * mean r
  int n_stratum;
  vector[n_stratum] stratum_size;
  vector[n_stratum] stratum_mean;
  vector[n_stratum] stratum_centre; // these two only put the parameters on a unit scale
  vector[n_stratum] stratum_scale;
  real r_squares;
  real r_sd_centre;
  array[n_survival] int survival_stratum; // n_stratum + 1 for none
  vector[n_survival] survival_factor;

  // Hidden places: see functions/whereabouts.stan. Without any, all these sizes are 0.
  int n_place;
  int n_interval;
  int n_walk;
  array[n_interval] int active;
  array[n_node * (n_place > 0)] int calendar_node;
  array[n_node * (n_place > 0)] int node_rank;
  array[n_interval] matrix[n_place, n_plot] searched;
  array[n_walk] vector[n_class * n_state] walker;
  int n_geometry;
  vector[n_geometry] known_geometry;
  array[n_class * n_state * n_place] int first_move; // n_geometry + 1 for none
  array[n_interval, n_walk] int later_move;

  // Estimated kernels. Each has one normal score, which blends its anchors into the geometry.
  int n_kernel;
  int n_anchor;
  vector[n_anchor] anchor;
  real anchor_width;
  array[n_kernel] int kernel_rows;
  int n_anchored;
  matrix[n_anchored, n_anchor] anchored;
  int n_slot;
  array[n_slot] int anchored_slot; // n_anchored + 1 for none
  array[n_kernel] matrix[n_beta, n_anchor] shift; // straightens the ridge between S and r
}
transformed data {
  int n_cell = n_survival + n_detection + n_move;
  int first_transition = n_survival + n_detection + 1;
  int n_r_sd = n_stratum > 0;
}
parameters {
  vector[n_beta] beta;
  vector[n_effect] effect;
  vector<lower=0>[n_sd] sd;
  vector[n_stratum] r_mean_z;
  vector[n_r_sd] r_sd_z;
  vector[n_kernel] kernel_z;
}
model {
  vector[n_beta] fixed_effect = beta;
  vector[n_geometry] geometry = known_geometry;
  if (n_kernel > 0) {
    vector[n_anchored] blended;
    int done = 0;
    for (k in 1:n_kernel) {
      vector[n_anchor] weight = anchor_weights(kernel_z[k], anchor, anchor_width);
      blended[(done + 1):(done + kernel_rows[k])] = anchored[(done + 1):(done + kernel_rows[k])] * weight;
      fixed_effect += shift[k] * weight;
      done += kernel_rows[k];
    }
    geometry += row_sums(append_row(blended, 0)[anchored_slot], n_geometry);
    target += -0.5 * dot_self(kernel_z); // the moves' posterior, on the scale of its normal score
  }
  vector[n_beta + n_effect] coefficient
      = coefficients(fixed_effect, effect, sd, effect_sd, family_mean, effect_family);
  vector[n_cell] eta = row_sums(x_value .* coefficient[x_column], n_cell);
  vector[n_survival] survival = interval_survival(head(eta, n_survival), interval,
                                                  head(free, n_survival), head(fixed, n_survival));
  vector[n_detection + 1] detection = detection_probabilities(
      segment(eta, n_survival + 1, n_detection), segment(free, n_survival + 1, n_detection),
      segment(fixed, n_survival + 1, n_detection));
  vector[n_visit] missed = missed_visits(detection, visit_cell);

  target += fixed_effects_prior(fixed_effect, prior_a, prior_b, prior_precision);
  target += random_effects_prior(effect, sd, sd_scale);
  target += within_visits(detection, missed, hit_cell, hit_count, miss_cell, miss_count,
                          given_visit, given_count);
  if (n_stratum > 0) {
    vector[n_stratum] logit_r = stratum_centre + stratum_scale .* r_mean_z;
    target += residence_values(logit_r, r_sd_centre + r_sd_z[1] / sqrt(2 * sum(stratum_size)),
                               stratum_size, stratum_mean, r_squares);
    survival = survival .* append_row(inv_logit(logit_r), 1)[survival_stratum] .* survival_factor;
  }

  vector[n_state * n_node] move = survival[arc_survival];
  if (n_state > 1) {
    move = move .* transition_probabilities(
        segment(eta, first_transition, n_move), segment(free, first_transition, n_move),
        segment(fixed, first_transition, n_move), n_origin)[arc_transition];
  }
  if (n_further > 0) {
    move = several_moves(move, arc_so_far, arc_last);
  }
  vector[n_node * n_plot] node_missed = missed[node_visit];
  vector[n_node] seen;
  if (n_place == 0) {
    seen = arrivals(start, width, source, move, node_missed) .* (1 - node_missed);
    target += seen_again(seen, seen_node, seen_count);
  } else {
    matrix[n_node, n_plot] by_plot = sightings(
        to_matrix(append_row(geometry, 0)[first_move], n_class * n_state, n_place), active, source,
        to_matrix(move, n_node, n_state)[calendar_node],
        to_matrix(1 - node_missed, n_node, n_plot)[calendar_node],
        searched, geometry, later_move, walker)[node_rank];
    seen = row_sums(to_vector(by_plot), n_node);
    target += seen_again(append_row(seen, to_vector(by_plot)), seen_node, seen_count);
  }
  vector[n_class] again = row_sums(append_row(seen, 0)[class_node], n_class);
  target += never_seen_again(entry_weight .* again[entry_class], lost_count);
}

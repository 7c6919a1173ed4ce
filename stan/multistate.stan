// The multistate Cormack-Jolly-Seber likelihood, with latent states summed out.
//
// A history factors into fragments, each from a release to the next capture or to none. Data
// switch on everything else: states, secondary sessions, residence probabilities (as weights on
// the fragments that end unseen), Gilroy's two-part model, hidden places, estimated kernels, and
// records from elsewhere: animals found dead, and sightings.
// Each file of functions has a namesake in models/multistate/terms that prepares its data.
// docs/method.md gives the model.
//
// Functions are given named variables, and not expressions. The embedded engine would work an
// expression out again at each use of the argument, which took two thirds of the time.
functions {
  #include functions/sums.stan
  #include functions/standardising.stan
  #include functions/rates.stan
  #include functions/priors.stan
  #include functions/sessions.stan
  #include functions/gilroy.stan
  #include functions/recursion.stan
  #include functions/recapture.stan
  #include functions/whereabouts.stan
  #include functions/elsewhere.stan
}
data {
  // Linear predictors: a padded sparse matrix, with rows for survival, detection, moves, fidelity
  // and reports in turn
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
  int n_fidelity;
  int n_report;
  int n_x;
  vector[n_x] x_value;
  array[n_x] int x_column;
  vector[n_survival + n_detection + n_move + n_fidelity + n_report] free;
  vector[n_survival + n_detection + n_move + n_fidelity + n_report] fixed;
  vector[n_survival] interval;
  vector[n_fidelity] fidelity_interval;

  // Priors, all zero for maximum likelihood
  vector[n_beta] prior_a;
  vector[n_beta] prior_b;
  vector[n_beta] prior_precision;
  real sd_scale;

  // Visits: the detection cells of one occasion's sessions. Cell n_detection + 1 never detects.
  int n_visit;
  int n_session;
  array[n_session, n_visit] int visit_cell;

  // Arcs: surviving an interval, from one state to another
  int n_state;
  int n_arc;
  array[n_arc] int arc_survival;
  array[n_arc] int arc_transition;
  int n_further; // moves between states in the longest interval, less 1
  array[n_state * n_arc * (n_further > 0)] int arc_so_far;
  array[n_further, n_state * n_arc * (n_further > 0)] int arc_last;

  // Arrivals: an arc, and the visit that the animal then meets
  int n_arrival;
  array[n_arrival] int arrival_arc;
  array[n_arrival] int arrival_visit;

  // The recursion: see functions/recursion.stan
  int n_place; // 0 without hidden places
  int n_level;
  int n_value;
  array[n_level] int width;
  array[n_state * n_value] int term_caught;
  array[n_state * n_value] int term_missed;
  array[n_state * n_value] int term_onward;
  int n_block;
  array[n_level] int blocks;
  array[n_block] int block_width;
  array[n_block] int block_move;

  // Outcomes of a class of release: first its observed next captures, and then any capture at all
  int n_outcome;
  array[n_outcome * max(n_place, 1)] int outcome_value;
  array[n_outcome * n_place] int outcome_first_move;

  // Fragments that end in a capture
  int n_seen;
  vector[n_seen] seen_count;

  // Fragments that end unseen. Each row of entries adds up to the chance of being seen again.
  int n_lost;
  int n_entry;
  vector[n_lost] lost_count;
  vector[n_entry] entry_weight;
  array[n_entry] int entry_outcome;

  // Records from elsewhere: see functions/elsewhere.stan. With them, an outcome is all that was
  // recorded after a release, and a row of entries adds up to the chance of that.
  int n_reported;
  array[n_reported] int reported_cell;
  array[n_reported] int reported_place; // its reach in the geometry; n_geometry + 1 for even
  int n_event;
  array[3, n_event] int event_factor;
  array[n_value * (n_event > 0)] int term_died;
  array[n_outcome * (n_event > 0)] int outcome_died;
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

  // The chances of moving among hidden places: first moves, the reach of reports, and later moves
  int n_geometry;
  vector[n_geometry] known_geometry;
  int n_regime; // the matrices of later moves, which end the geometry and are stored by row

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
  // The reach of a report may have a score too, which is linked to those of the kernels
  int n_link;
  array[n_link, 2] int link_score;
  array[n_link] matrix[n_anchor, n_anchor] link_ratio;

  // The sampler's coordinates: see models/multistate/standardising.py
  vector[n_beta] centre;
  int n_rotated; // n_beta, or 0 for no rotation
  matrix[n_rotated, n_rotated] root;
  array[n_kernel] matrix[n_beta, n_anchor] shift;
  array[n_kernel] matrix[n_beta + n_sd, n_anchor] stretch;
  vector[n_effect] information;
  vector[n_effect] pull;
  vector[n_effect] freedom;
  vector[n_sd] sd_unit;
}
transformed data {
  int n_cell = n_survival + n_detection + n_move + n_fidelity + n_report;
  int first_transition = n_survival + n_detection + 1;
  int n_r_sd = n_stratum > 0;
}
parameters {
  vector[n_beta] beta_z;
  vector[n_effect] effect_z;
  vector[n_sd] sd_z;
  vector[n_stratum] r_mean_z;
  vector[n_r_sd] r_sd_z;
  vector[n_kernel] kernel_z;
}
model {
  vector[n_beta] fixed_effect = centre;
  vector[n_beta] departure = beta_z;
  vector[n_beta + n_sd] log_stretch = rep_vector(0, n_beta + n_sd);
  vector[n_geometry] geometry = known_geometry;
  if (n_rotated > 0) {
    departure = root * beta_z;
  }
  if (n_kernel > 0) {
    vector[n_anchored] blended;
    int done = 0;
    for (k in 1:n_kernel) {
      vector[n_anchor] weight = anchor_weights(kernel_z[k], anchor, anchor_width);
      blended[(done + 1):(done + kernel_rows[k])] = anchored[(done + 1):(done + kernel_rows[k])] * weight;
      fixed_effect += shift[k] * weight;
      log_stretch += stretch[k] * weight;
      done += kernel_rows[k];
    }
    vector[n_slot] by_kernel = append_row(blended, 0)[anchored_slot];
    geometry += row_sums(by_kernel, n_geometry);
    target += -0.5 * dot_self(kernel_z); // the moves' posterior, on the scale of its normal score
    for (k in 1:n_link) {
      vector[n_anchor] one = anchor_weights(kernel_z[link_score[k, 1]], anchor, anchor_width);
      vector[n_anchor] other = anchor_weights(kernel_z[link_score[k, 2]], anchor, anchor_width);
      target += linked_scores(one, link_ratio[k], other);
    }
    target += sum(log_stretch);
    departure = departure .* exp(head(log_stretch, n_beta));
  }
  fixed_effect += departure;
  vector[n_beta + n_effect] coefficient;
  if (n_effect > 0) {
    vector[n_sd] sd = sd_unit .* log1p_exp(sd_z);
    vector[n_effect] own_sd = sd[effect_sd];
    vector[n_effect] precision = 1 + information .* square(own_sd);
    vector[n_effect] family_level = (family_mean * effect_z)[effect_family];
    vector[n_effect] effect = natural_effects(effect_z - family_level, own_sd, precision, pull);
    if (n_kernel > 0) {
      sd = sd .* exp(tail(log_stretch, n_sd));
      own_sd = sd[effect_sd];
    }
    coefficient = append_row(fixed_effect, own_sd .* effect);
    target += random_effects_prior(effect, sd, sd_scale);
    target += standardising_terms(sd_z, family_level, precision, freedom);
  } else {
    coefficient = fixed_effect;
  }
  vector[n_x] x_term = x_value .* coefficient[x_column];
  vector[n_cell] eta = row_sums(x_term, n_cell);
  vector[n_survival] survival = interval_survival(head(eta, n_survival), interval,
                                                  head(free, n_survival), head(fixed, n_survival));
  vector[n_detection + 1] detection = detection_probabilities(
      segment(eta, n_survival + 1, n_detection), segment(free, n_survival + 1, n_detection),
      segment(fixed, n_survival + 1, n_detection));
  vector[n_visit] missed = missed_visits(detection, visit_cell);

  target += fixed_effects_prior(fixed_effect, prior_a, prior_b, prior_precision);
  target += within_visits(detection, missed, hit_cell, hit_count, miss_cell, miss_count,
                          given_visit, given_count);
  if (n_stratum > 0) {
    vector[n_stratum] logit_r = stratum_centre + stratum_scale .* r_mean_z;
    target += residence_values(logit_r, r_sd_centre + r_sd_z[1] / sqrt(2 * sum(stratum_size)),
                               stratum_size, stratum_mean, r_squares);
    survival = survival .* append_row(inv_logit(logit_r), 1)[survival_stratum] .* survival_factor;
  }

  vector[n_arc] arc = survival[arc_survival];
  if (n_fidelity > 0) {
    vector[n_fidelity] stays = interval_survival(
        segment(eta, first_transition, n_fidelity), fidelity_interval,
        segment(free, first_transition, n_fidelity), segment(fixed, first_transition, n_fidelity));
    arc = arc .* append_row(append_row(stays, 1 - stays), [1, 0]')[arc_transition];
  } else if (n_state > 1) {
    arc = arc .* transition_probabilities(
        segment(eta, first_transition, n_move), segment(free, first_transition, n_move),
        segment(fixed, first_transition, n_move), n_origin)[arc_transition];
  }
  if (n_further > 0) {
    arc = several_moves(arc, arc_so_far, arc_last);
  }
  vector[n_arrival] arrives = arc[arrival_arc];
  vector[n_arrival] unseen = arrives .* missed[arrival_visit];
  vector[2 * n_arrival + 1] of_captures = append_row(append_row(arrives - unseen, unseen), 0);
  vector[2 * n_arrival + 1 + n_event] chance;
  if (n_event > 0) {
    vector[n_report + 1] report = detection_probabilities(
        tail(eta, n_report), tail(free, n_report), tail(fixed, n_report));
    vector[n_reported] reported = report[reported_cell] .* append_row(geometry, 1)[reported_place];
    chance = append_row(of_captures, event_chances(of_captures, survival, reported, event_factor));
  } else {
    chance = of_captures;
  }
  array[n_regime] matrix[n_place, n_place] later;
  for (regime in 1:n_regime) {
    int from = n_geometry - (n_regime - regime + 1) * n_place * n_place + 1;
    later[regime] = to_matrix(segment(geometry, from, n_place * n_place), n_place, n_place, 0);
  }
  vector[n_value] value = backward_chances(chance, width, n_state, max(n_place, 1), term_caught,
                                           term_missed, term_onward, term_died, blocks,
                                           block_width, block_move, later);
  vector[size(outcome_value)] by_place = value[outcome_value];
  if (n_place > 0) {
    by_place = by_place .* geometry[outcome_first_move];
  }
  vector[n_outcome] outcome = row_sums(by_place, n_outcome);
  if (n_event > 0) {
    outcome += chance[outcome_died];
  }
  vector[n_entry] entry = entry_weight .* outcome[entry_outcome];
  target += seen_again(head(outcome, n_seen), seen_count);
  if (n_event > 0) {
    target += never_caught_again(entry, lost_count);
  } else {
    target += never_seen_again(entry, lost_count);
  }
}

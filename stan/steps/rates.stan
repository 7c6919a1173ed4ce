// The rates of each cell, from their linear predictors: `survival`, `detection`, `missed` by visit,
// `report`, and the chance `arc` of surviving an interval from one state to another. A mark is
// `kept` through an interval, and `survival` is that of the animal with its mark.
int first_transition = n_survival + n_detection + 1;
vector[n_x] x_term = x_value .* coefficient[x_column];
vector[rows(free)] eta = row_sums(x_term, rows(free));
vector[n_survival] survival = interval_survival(head(eta, n_survival), interval,
                                                head(free, n_survival), head(fixed, n_survival));
vector[n_survival] kept = rep_vector(1, n_survival);
if (n_mark_loss > 0) {
  int at = rows(free) - n_report;
  kept = exp(interval * log1m(free[at] * inv_logit(eta[at]) + fixed[at]));
  survival = survival .* kept;
}
vector[n_detection + 1] detection = detection_probabilities(
    segment(eta, n_survival + 1, n_detection), segment(free, n_survival + 1, n_detection),
    segment(fixed, n_survival + 1, n_detection));
vector[n_visit] missed = missed_visits(detection, visit_cell);

vector[n_report + 1] report = rep_vector(0, n_report + 1);
real sighting = 0;
if (n_report > 0) {
  report = detection_probabilities(tail(eta, n_report), tail(free, n_report), tail(fixed, n_report));
  sighting = dot_product(sighting_share, head(report, n_report));
}

// In Gilroy's model, what the histories show is survival times a stratum's mean r.
vector[n_stratum] logit_r;
real log_r_sd = 0;
if (n_stratum > 0) {
  logit_r = stratum_centre + stratum_scale .* r_mean_z;
  log_r_sd = r_sd_centre + r_sd_z[1] / sqrt(2 * sum(stratum_size));
  survival = survival .* append_row(inv_logit(logit_r), 1)[survival_stratum] .* survival_factor;
}

vector[n_arc] arc = survival[arc_survival];
if (n_fidelity > 0) {
  vector[n_fidelity] faithful = interval_survival(
      segment(eta, first_transition, n_fidelity), fidelity_interval,
      segment(free, first_transition, n_fidelity), segment(fixed, first_transition, n_fidelity));
  arc = arc .* append_row(append_row(faithful, 1 - faithful), [1, 0]')[arc_transition];
} else if (n_state > 1) {
  arc = arc .* transition_probabilities(
      segment(eta, first_transition, n_move), segment(free, first_transition, n_move),
      segment(fixed, first_transition, n_move), n_move_origin)[arc_transition];
}
if (n_further > 0) {
  arc = several_moves(arc, arc_so_far, arc_last);
}

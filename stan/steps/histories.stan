// The chance of each fragment: `seen` for those that end in a capture, and `lost` for the rest.
vector[n_arrival] arrives = arc[arrival_arc];
vector[n_arrival] unseen = arrives .* missed[arrival_visit];
vector[2 * n_arrival + 1] of_captures = append_row(append_row(arrives - unseen, unseen), 0);
vector[2 * n_arrival + 1 + n_event] chance;
if (n_event > 0) {
  vector[n_reported] reported = report[reported_cell] .* reach[reported_place];
  chance = append_row(of_captures, event_chances(of_captures, survival, kept, reported,
                                                 event_factor, event_unmarked));
} else {
  chance = of_captures;
}

vector[n_geometry] geometry = known_geometry;
if (n_estimated > 0) {
  vector[n_estimated] by_kernel = estimated_share .* settles[estimated_end];
  geometry += row_sums(by_kernel, n_geometry);
}
array[n_matrix] matrix[n_place, n_place] later;
for (m in 1:n_matrix) {
  int from = n_geometry - (n_matrix - m + 1) * n_place * n_place + 1;
  later[m] = to_matrix(segment(geometry, from, n_place * n_place), n_place, n_place, 0);
}

vector[rows(chance) + n_place * n_pattern] by_home = about_the_home(
    chance, pattern_chance, run_patterns, run_excursion, later, n_place);
vector[n_value] onward = backward_chances(by_home, width, n_state, max(n_place, 1), term_caught,
                                          term_missed, term_onward, term_died, blocks,
                                          block_width, block_move, later);
vector[size(outcome_value)] by_place = onward[outcome_value];
if (n_place > 0) {
  by_place = by_place .* geometry[outcome_first_move];
}
vector[n_outcome] outcome = row_sums(by_place, n_outcome);
vector[n_outcome] died = rep_vector(0, n_outcome);
if (n_event > 0) {
  died = chance[outcome_died];
}
if (n_local_outcome > 0) {
  vector[n_outcome] first_survival = survival[outcome_survival];
  vector[n_outcome] odds = local_odds[outcome_group];
  outcome = with_local_survival(outcome, died, first_survival, odds);
} else if (n_event > 0) {
  outcome += died;
}

vector[n_seen] seen = head(outcome, n_seen);
vector[n_lost] lost;
if (n_lost > 0) {
  vector[n_entry] entry = entry_weight .* outcome[entry_outcome];
  lost = row_sums(entry, n_lost);
}

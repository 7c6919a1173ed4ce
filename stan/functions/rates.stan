/**
 * Survival over each cell's interval: a rate per unit time, or a fixed value.
 * `fixed` is already raised to the interval, and is 0 where `free` is 1.
 */
vector interval_survival(vector logit_rate, vector interval, vector free, vector fixed) {
  return free .* exp(interval .* log_inv_logit(logit_rate)) + fixed;
}

/**
 * Transition probabilities by multinomial logit, with staying as the reference.
 *
 * The arguments hold the moves out of `origins` origins, origin changing fastest. Free moves and
 * staying share what the fixed moves leave. Returns the stays, then the moves.
 */
vector transition_probabilities(vector log_odds, vector free, vector fixed, int origins) {
  int moves = rows(log_odds) %/% origins;
  vector[rows(log_odds)] odds = free .* exp(log_odds);
  vector[origins] stay = (1 - row_sums(fixed, origins)) ./ (1 + row_sums(odds, origins));
  return append_row(stay, odds .* to_vector(rep_matrix(stay, moves)) + fixed);
}

/** Detection in each cell, and then 0 for the cell that never detects. */
vector detection_probabilities(vector logit_rate, vector free, vector fixed) {
  return append_row(free .* inv_logit(logit_rate) + fixed, 0);
}

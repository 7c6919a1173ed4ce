/**
 * Log chance of the fragments that end in a capture, counted by their outcome.
 *
 * Under a known kernel each also has the factor r. That is a constant, and is left out.
 */
real seen_again(vector seen, vector count) {
  return dot_product(count, log(seen));
}

/**
 * Log chance of the fragments that end in no capture.
 *
 * With captures alone, `lost` is each one's chance of being caught again. With any `events` from
 * elsewhere, it is the chance of just what was recorded.
 */
real never_seen_again(vector lost, vector count, int events) {
  if (rows(count) == 0) {
    return 0;
  } else if (events > 0) {
    return dot_product(count, log(lost));
  }
  return dot_product(count, log1m(lost));
}

/**
 * The chances of outcomes, once the odds of surviving the first interval are multiplied by `odds`.
 *
 * Survival S becomes S odds / (1 - S + S odds), and the chance of death is divided by the same sum.
 *
 * @param lived, died the parts of each chance in which the animal survives that interval, and not
 */
vector with_local_survival(vector lived, vector died, vector survival, vector odds) {
  return (odds .* lived + died) ./ (1 + survival .* (odds - 1));
}

/**
 * The arcs of intervals that hold several moves between states, from those of one move.
 *
 * Each further move sums over the state in between: `so_far` picks the arc up to it, and `last` the
 * move on from it. Past the arcs, `last` can pick a 1 or a 0, which leave an arc as it is.
 */
vector several_moves(vector one_move, array[] int so_far, array[,] int last) {
  vector[rows(one_move)] move = one_move;
  for (further in 1:size(last)) {
    move = row_sums(move[so_far] .* append_row(one_move, [1, 0]')[last[further]], rows(one_move));
  }
  return move;
}

/**
 * Log chance of the fragments that end in a capture, counted by their outcome.
 *
 * Under a known kernel each also has the factor r. That is a constant, and is left out.
 */
real seen_again(vector seen, vector count) {
  return dot_product(count, log(seen));
}

/** Log chance of the fragments that end unseen. A row's entries add up to that of being seen. */
real never_seen_again(vector entry, vector count) {
  if (rows(count) == 0) {
    return 0;
  }
  return dot_product(count, log1m(row_sums(entry, rows(count))));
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

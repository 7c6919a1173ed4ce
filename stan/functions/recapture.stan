/**
 * The probability of arriving, alive and so far unseen, at each node.
 *
 * This is `sightings` for animals with no hidden places. It is kept apart because it needs only
 * vectors, and most fits need no more.
 *
 * A node is a class of release, a lag and a state. Nodes run by lag, then class, then state, and
 * classes by release occasion, so the nodes of a lag are a leading part of the previous lag's.
 *
 * @param start 1 at the state in which each class is released
 * @param width the number of nodes at each lag
 * @param source for each previous state, the position within a lag that a node is reached from
 * @param move the probability of surviving and moving to each node, from each state in turn
 * @param missed the probability of not being detected at each node
 */
vector arrivals(vector start, array[] int width, array[,] int source, vector move, vector missed) {
  int nodes = rows(missed);
  vector[nodes] arrive;
  vector[rows(start)] unseen = start;
  int done = 0;
  for (lag in 1:size(width)) {
    int n = width[lag];
    vector[n] here = unseen[source[1, 1:n]] .* segment(move, done + 1, n);
    for (state in 2:size(source)) {
      here += unseen[source[state, 1:n]] .* segment(move, (state - 1) * nodes + done + 1, n);
    }
    arrive[(done + 1):(done + n)] = here;
    unseen[1:n] = here .* segment(missed, done + 1, n);
    done += n;
  }
  return arrive;
}

/** Log chance of the fragments that end in a capture, counted by the node where they end. */
real seen_again(vector seen, array[] int node, vector count) {
  return dot_product(count, log(seen[node]));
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

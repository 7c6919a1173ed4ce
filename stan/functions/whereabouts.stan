/** Smooth weights, adding up to 1, that blend the anchors of an estimated kernel at its score. */
vector anchor_weights(real score, vector anchor, real width) {
  return softmax(-0.5 * square((score - anchor) / width));
}

/**
 * The chance that each node is the next capture, in each plot, when unseen animals move among
 * hidden places and can be caught only in those that are searched.
 *
 * Moves differ by interval and not by lag, so unlike `arrivals` it goes through the calendar.
 *
 * A row is a class of release and a state. Here nodes run by occasion and then by row, and classes
 * by release occasion, so the rows at large in an interval are a leading part of all the rows.
 *
 * @param first [row, place] where the first move ends
 * @param active the number of rows at large in each interval
 * @param source for each previous state, the row that each row is reached from
 * @param move [node, previous state] the probability of surviving and changing state
 * @param caught [node, plot] the probability of detection, for an animal that is there
 * @param searched for each interval, [place, plot] 1 if the place is searched at its end
 * @param geometry holds the later moves as square matrices, stored by row
 * @param later where in `geometry` the moves of each interval and walk begin
 * @param walker for each walk, 1 in the rows that take it
 */
matrix sightings(matrix first, array[] int active, array[,] int source, matrix move, matrix caught,
                 array[] matrix searched, vector geometry, array[,] int later,
                 array[] vector walker) {
  int places = cols(first);
  matrix[rows(caught), cols(caught)] seen;
  matrix[rows(first), places] unseen = first;
  int done = 0;
  int old = 0;
  for (t in 1:size(active)) {
    int n = active[t];
    if (old > 0 && size(walker) > 0) {
      matrix[old, places] moved
          = unseen[1:old] * to_matrix(segment(geometry, later[t, 1], places * places), places, places, 0);
      if (size(walker) > 1) {
        moved = diag_pre_multiply(walker[1][1:old], moved);
      }
      for (walk in 2:size(walker)) {
        moved += diag_pre_multiply(walker[walk][1:old], unseen[1:old])
                 * to_matrix(segment(geometry, later[t, walk], places * places), places, places, 0);
      }
      unseen[1:old] = moved;
    }
    if (n > 0) {
      matrix[n, cols(caught)] chance = caught[(done + 1):(done + n)];
      matrix[n, places] here
          = diag_pre_multiply(move[(done + 1):(done + n), 1], unseen[source[1, 1:n]]);
      for (state in 2:size(source)) {
        here += diag_pre_multiply(move[(done + 1):(done + n), state], unseen[source[state, 1:n]]);
      }
      seen[(done + 1):(done + n)] = chance .* (here * searched[t]);
      unseen[1:n] = here .* (1 - chance * searched[t]');
    }
    done += n;
    old = n;
  }
  return seen;
}

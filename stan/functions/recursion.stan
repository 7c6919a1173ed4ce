/**
 * The chances, followed by their means about each home.
 *
 * Under site fidelity the hidden place is that of an animal's home, and it is found on an excursion
 * from there. A *pattern* picks a chance for each place. Its mean about the home x is the sum over
 * y of Q[x, y] * chance[pattern[y]], for the matrix Q of excursions.
 *
 * @param pattern [place, pattern], stored by column, in runs that share their Q
 * @param patterns the number in each run
 * @param excursion each run's Q, among the matrices `later`
 */
vector about_the_home(vector chance, array[] int pattern, array[] int patterns,
                      array[] int excursion, array[] matrix later, int places) {
  if (size(pattern) == 0) {
    return chance;
  }
  vector[size(pattern)] by_place = chance[pattern];
  vector[size(pattern)] by_home;
  int done = 0;
  for (run in 1:size(patterns)) {
    int n = places * patterns[run];
    by_home[(done + 1):(done + n)] = to_vector(
        later[excursion[run]] * to_matrix(segment(by_place, done + 1, n), places, patterns[run]));
    done += n;
  }
  return append_row(chance, by_home);
}

/**
 * The chances of what follows a release, by one backward recursion that all releases share.
 *
 * A row is an animal's prospects in one interval, and an ending: either one particular next capture,
 * or any capture at all. It has a value for each state s and hidden place x, the chance of that
 * ending for an animal that is there:
 *
 *   V[s, x] = sum over the next states u of
 *             caught[s, u, x] + missed[s, u, x] * (sum over y of T[x, y] * V_next[u, y]).
 *
 * With records from elsewhere, `caught` is any event that ends the row, and `missed` any that does
 * not. The chance died_next[u, x], of dying in the next interval before moving on, is then added to
 * the sum over y.
 *
 * Releases whose rates agree from some interval on share their rows from there, and a particular
 * capture needs rows only back to its release. So the cost grows in step with the occasions.
 *
 * Values run by level (an interval, the last first), then row, state and place. The terms of a level
 * run by next state and then like its values. A block is the rows of a level that share their T.
 *
 * @param chance of surviving to a state and then being caught, or missed
 * @param width the number of values in each level
 * @param caught, missed each term's two positions in `chance`
 * @param onward each term's position among the values of the level before
 * @param died each value's position in `chance`; none without records from elsewhere
 * @param blocks the number of blocks in each level; none if animals do not move again
 * @param block_width the number of values in each block. Blocks lead their level.
 * @param block_move each block's T, among the matrices `later`
 */
vector backward_chances(vector chance, array[] int width, int states, int places,
                        array[] int caught, array[] int missed, array[] int onward, array[] int died,
                        array[] int blocks, array[] int block_width, array[] int block_move,
                        array[] matrix later) {
  vector[sum(width)] value;
  vector[max(width)] ahead = rep_vector(0, max(width));
  int done = 0;
  int block = 0;
  for (level in 1:size(width)) {
    int n = width[level];
    int first = states * done + 1;
    int last = states * (done + n);
    vector[states * n] term
        = chance[caught[first:last]] + chance[missed[first:last]] .* ahead[onward[first:last]];
    vector[n] here = row_sums(term, n);
    int moved = 0;
    value[(done + 1):(done + n)] = here;
    if (size(block_width) == 0) {
      ahead[1:n] = here;
    }
    for (b in (block + 1):(block + blocks[level])) {
      ahead[(moved + 1):(moved + block_width[b])] = to_vector(
          later[block_move[b]]
          * to_matrix(segment(here, moved + 1, block_width[b]), places, block_width[b] %/% places));
      moved += block_width[b];
    }
    if (size(died) > 0) {
      ahead[1:n] = ahead[1:n] + chance[died[(done + 1):(done + n)]];
    }
    block += blocks[level];
    done += n;
  }
  return value;
}

/**
 * Log chance of how far the animals moved, given that each was found.
 *
 * A move that ended in one ring of distance has the chance of settling in that ring, over the
 * chance of settling anywhere that it could have been found. For a mover that is m / (A . m). The
 * histories hold the chance of being found, so the two terms multiply to that of the whole record.
 * A tag is found anywhere, and has no denominator. Under site fidelity, the distances between
 * captures that lie several intervals apart are among the moves, with counts of less than 1.
 */
real dispersal_distances(vector settles, array[] int end, vector count, array[] int found_end,
                         vector found_count) {
  real total = 0;
  if (size(end) > 0) {
    total += dot_product(count, log(settles[end]));
  }
  if (size(found_end) > 0) {
    total -= dot_product(found_count, log(settles[found_end]));
  }
  return total;
}

/**
 * Log chance of which sites the movers chose, given that they were found.
 *
 * A site draws a mover in proportion to its attraction times the kernel's density at its distance.
 * `dispersal_distances` has that chance at the attractions of the profiles, and this has the rest.
 *
 * @param attraction of each class of searched sites, over its value in the profiles
 * @param settlers the movers that were found in each class
 * @param share [case, class]: where the movers of each case are found, by the profiles
 */
real chosen_sites(vector attraction, vector settlers, matrix share, vector case_count) {
  if (rows(case_count) == 0) {
    return 0;
  }
  vector[rows(settlers)] of_searched = head(attraction, rows(settlers));
  return dot_product(settlers, log(of_searched)) - dot_product(case_count, log(share * of_searched));
}

/**
 * Log chance of where the animals outside the plots were first reported, given that they were.
 *
 * An animal in a shell of ground with the weight w is first reported there, after n occasions on
 * which it was not sighted, in proportion to w (1 - sighting w)^n. This term has that factor and
 * its mean over the shells. `dispersal_distances` has the chance of settling at that distance.
 *
 * @param end, shell, missed [case, shell], stored by column
 * @param reported the position, among those, of each place of a report
 */
real reported_places(vector settles, vector weight, real sighting, array[] int end,
                     array[] int shell, vector missed, vector case_count, array[] int reported,
                     vector count) {
  if (size(end) == 0) {
    return 0;
  }
  vector[size(end)] there = weight[shell];
  vector[size(end)] first_report = there .* exp(missed .* log1m(sighting * there));
  vector[size(end)] by_shell = first_report .* settles[end];
  return dot_product(count, log(first_report[reported]))
         - dot_product(case_count, log(row_sums(by_shell, rows(case_count))));
}

/**
 * Log chance of how many recruits had been marked as young, if the marked share is stated.
 *
 * If a share R of the young settle in the plots, and there are `balance` immigrants for each
 * emigrant, a recruit was marked with the chance marked_share R / (R + balance (1 - R)). The balance
 * is summed out. R counts the settlers that --findable leaves out: marked and unmarked ones are
 * hidden alike, so that loss does not change the chance.
 *
 * @param count the recruits that were marked as young, and those that were not
 */
real recruits(vector settling, vector young_share, vector count, real marked_share, vector balance,
              vector log_prior) {
  if (rows(balance) == 0) {
    return 0;
  }
  real local = 0.999 * dot_product(young_share, settling); // so that one stray cannot decide
  vector[rows(balance)] marked = marked_share * local ./ (local + (1 - local) * balance);
  return log_sum_exp(log_prior + count[1] * log(marked) + count[2] * log1m(marked));
}

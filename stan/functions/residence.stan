/**
 * The mass at each origin that the landscape turns back: the sum over sides of (1 - c) B.
 *
 * @param beyond the mass B on each side [origin, side], stored by column
 * @param openness each side's c: the share of those that would leave that way which do leave
 */
vector turned_back(vector beyond, vector openness) {
  return to_matrix(beyond, rows(beyond) %/% rows(openness), rows(openness)) * (1 - openness);
}

/**
 * The share s that stays, from the share of the animals found again that had stayed.
 *
 * That is s / (s + (1 - s) r), for the movers' mean r in open country. The captures show it, so it is
 * the value that has the prior. A given kernel's value is s itself, and its r is passed as 1.
 */
vector share_staying(vector apparent, vector r) {
  return apparent .* r ./ (1 - apparent + apparent .* r);
}

/**
 * The share that is found where it was before, after a span that is `worth` some moves.
 *
 * It has not moved with the chance s^worth. Among sites, one that has moved may be back by chance.
 * That takes two drifts, so it is the share of a random walk's movers that are, times 1 - fidelity.
 */
vector staying_over_span(vector stays, vector worth, vector fidelity, vector back_by_chance) {
  vector[rows(stays)] unmoved = exp(worth .* log(stays + 1e-300));
  return unmoved + (1 - unmoved) .* (1 - fidelity) .* back_by_chance;
}

/**
 * By origin: the factor on the mass of unsearched sites, beside that of the searched ones.
 *
 * @param attraction of each class of searched sites, and then of the unsearched ones beside the mean
 *   of the searched. All are over their values in the profiles.
 * @param share each class's share of the movers from each origin that reach a searched site
 * @param mean_share and of the searched sites' whole weight
 */
vector unsearched_appeal(vector attraction, matrix share, vector mean_share) {
  vector[rows(mean_share)] of_searched = head(attraction, rows(mean_share));
  return attraction[rows(attraction)] * dot_product(mean_share, of_searched) ./ (share * of_searched);
}

/**
 * The chance r that a survivor from each origin settles where it can be found:
 *
 *   r = (1 - f) [s + (1 - s) (A + turned back) / (A + B)].
 *
 * @param searched, unsearched the masses A and B on habitable ground
 * @param stays, findable s and 1 - f
 */
vector residence(vector searched, vector unsearched, vector turned, vector stays,
                 vector findable) {
  return findable .* (stays + (1 - stays) .* (searched + turned) ./ (searched + unsearched));
}

/**
 * The chance that a survivor settles in each destination, which is some ground about one origin.
 *
 * In open country that is s for its own place, plus (1 - s) times the mass there over A + B. The
 * animals that are turned back settle in the plots like those that never tried to leave, so every
 * destination there gains the same factor. One outside has the factor 1 - turned back / B or, if it
 * lies on one side, that side's c. `barrier` picks among those factors, in that order, and then 1.
 *
 * @param home, far each destination's share of the animals that stay, and of the unfindable ones
 */
vector settlement(vector end_mass, array[] int origin, array[] int barrier, vector home, vector far,
                  vector searched, vector unsearched, vector turned, vector openness,
                  vector stays, vector findable) {
  vector[rows(turned)] moves = (1 - stays) ./ (searched + unsearched);
  vector[rows(turned)] gain = 1 + moves .* turned ./ (stays + moves .* searched);
  vector[2 * rows(turned) + rows(openness) + 1] landscape = append_row(
      append_row(gain, 1 - turned ./ unsearched), append_row(openness, 1));
  vector[size(origin)] if_open = moves[origin] .* end_mass + stays[origin] .* home;
  vector[size(origin)] found = findable[origin];
  return found .* landscape[barrier] .* if_open + (1 - found) .* far;
}

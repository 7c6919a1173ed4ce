/**
 * Random effects, in sds, from standardised ones that are already less their family's mean.
 * `precision` is 1 + information * sd^2: see models/multistate/standardising.py.
 */
vector natural_effects(vector departure, vector sd, vector precision, vector pull) {
  return departure ./ sqrt(precision) + pull .* sd ./ precision;
}

/**
 * Log Jacobian of the random effects and their sds, and the standard normal prior on the means of
 * centred families, which the likelihood never sees.
 *
 * @param freedom each effect's share of a free dimension: 1 - 1 / n in a centred family of n
 */
real standardising_terms(vector sd_z, vector family_level, vector precision, vector freedom) {
  return sum(log_inv_logit(sd_z))
         - 0.5 * (dot_product(freedom, log(precision)) + dot_self(family_level));
}

/** Smooth weights, adding up to 1, that read a table at a position between its knots. */
vector knot_weights(real position, vector knot, real width) {
  return softmax(-0.5 * square((position - knot) / width));
}

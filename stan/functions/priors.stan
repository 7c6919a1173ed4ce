/**
 * Log prior of the fixed effects, up to a constant. A coefficient is the logit of a beta(a, b)
 * rate, or normal with a precision; the other's numbers are 0.
 */
real fixed_effects_prior(vector beta, vector a, vector b, vector precision) {
  return dot_product(a, log_inv_logit(beta)) + dot_product(b, log1m_inv_logit(beta))
         - 0.5 * dot_product(precision, square(beta));
}

/** Log prior of standard normal effects and their half-normal sds, up to a constant. */
real random_effects_prior(vector effect, vector sd, real sd_scale) {
  if (rows(effect) == 0) {
    return 0;
  }
  return -0.5 * (dot_self(effect) + dot_self(sd / sd_scale));
}

/** Log prior of the values of movement, which is standard normal in these coordinates. */
real movement_prior(vector movement) {
  if (rows(movement) == 0) {
    return 0;
  }
  return -0.5 * dot_self(movement);
}

/**
 * A factor that moves the prior on survival from the true rate S to the apparent rate S r.
 *
 * The captures fix that product. A flat prior on S would favour a small r by 1 / r, for each rate
 * that has such a prior, so each kernel's mean r has a power that undoes it.
 */
real residence_prior(vector mean_r, vector power, vector emigration_power) {
  if (rows(mean_r) == 0) {
    return 0;
  }
  return dot_product(power, log(mean_r)) + dot_product(emigration_power, log1m(0.999 * mean_r));
}

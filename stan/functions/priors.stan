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
  return -0.5 * (dot_self(effect) + dot_self(sd / sd_scale));
}

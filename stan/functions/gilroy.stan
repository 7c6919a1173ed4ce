/**
 * Gilroy's model of the r values: normal about their stratum's mean, with one sd. The priors are
 * uniform on each mean and on the log of the sd.
 *
 * @param squares the sum of squares of r about the strata's sample means
 */
real residence_values(vector logit_r, real log_sd, vector stratum_size, vector stratum_mean,
                      real squares) {
  if (rows(logit_r) == 0) {
    return 0;
  }
  real about_r = squares + dot_product(stratum_size, square(stratum_mean - inv_logit(logit_r)));
  return -sum(stratum_size) * log_sd - 0.5 * about_r * exp(-2 * log_sd)
         + sum(log_inv_logit(logit_r) + log1m_inv_logit(logit_r));
}

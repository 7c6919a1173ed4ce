/**
 * The log density of log distance in each family, up to a constant.
 *
 * The families are numbered as in models/movement/kernels.py. Family 1 is a kernel that is
 * given, whose weights are data.
 *
 * @param u log(distance / scale)
 */
vector log_distance_density(int family, vector u, real shape, real a, real b) {
  real steepest = 50; // keeps exp() finite, far past the end of a light tail
  if (family == 2) { // log-F
    vector[rows(u)] z = log(a / b) + sqrt(1 / a + 1 / b) / shape * u;
    return a * z - (a + b) * log1p_exp(z);
  } else if (family == 3) { // lognormal
    return -0.5 * square(u / shape);
  } else if (family == 4) { // Gaussian
    return 2 * u - 0.5 * exp(fmin(2 * u, steepest));
  } else if (family == 5) { // Weibull and exponential
    return shape * u - exp(fmin(shape * u, steepest));
  } else if (family == 6) { // gamma
    return shape * u - exp(fmin(u, steepest));
  } else if (family == 7) { // 2Dt
    return 2 * u - (shape + 1) * log1p_exp(2 * u);
  } else if (family == 8) { // log-sech and Cauchy
    return u / shape - log1p_exp(2 * u / shape);
  }
  return 0 * u;
}

/**
 * The share of a kernel's moves that each node stands for. On a river, the nodes of upstream moves
 * come first, and then those of downstream ones.
 *
 * @param kernel the logs of its scale, its shape, a - 1/2 and b - 1/2; and the probits of the share
 *   seen to stay, the share that goes downstream, and the power of the interval by which it grows
 * @param log_length of the interval, over that of a typical one
 */
vector node_weights(int family, vector kernel, vector log_distance, vector log_width,
                    real log_length, int directions) {
  real least = 1e-12; // no move is quite impossible, so one stray position cannot decide
  vector[4] value = exp(head(kernel, 4)) + [0, 0, 0.5, 0.5]';
  vector[rows(log_distance)] u = log_distance - (kernel[1] + Phi(kernel[7]) * log_length);
  vector[rows(u)] density = log_distance_density(family, u, value[2], value[3], value[4]);
  vector[rows(u)] weight = softmax(density + log_width) + least;
  if (directions == 1) {
    return weight;
  }
  real downstream = Phi(kernel[6]);
  return append_row((1 - downstream) * weight, downstream * weight);
}

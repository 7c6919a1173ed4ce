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
 * How many of a kernel's moves some excursions and drifts are worth: see spatial/kernels/homes.py.
 *
 * That is tau = excursions * fidelity / 2 + drifts * (1 - fidelity), kept just above 0.
 */
real moves_worth(real fidelity, real excursions, real drifts) {
  return fmax(excursions * fidelity / 2 + drifts * (1 - fidelity), 1e-6);
}

/**
 * The share of a kernel's moves that each node stands for. On a river, the nodes of upstream moves
 * come first, and then those of downstream ones.
 *
 * For a sum of m moves, the distribution of distance is F(distance / m^gamma)^(m^beta).
 *
 * @param kernel the logs of its scale, its shape, a - 1/2 and b - 1/2; and the probits of the share
 *   seen to stay, the share that goes downstream, the power of the interval by which it grows, and
 *   its fidelity
 * @param log_length of the interval, over that of a typical one
 * @param is_sum 0 for one move, and 1 for any other `span`
 * @param span its excursions, its drifts, and the drifts whose direction counts; and the log of the
 *   share that stays, gamma and beta, which are the pilot kernel's
 */
vector node_weights(int family, vector kernel, vector log_distance, vector log_width,
                    real log_length, int directions, int is_sum, vector span) {
  real least = 1e-12; // no move is quite impossible, so one stray position cannot decide
  int nodes = rows(log_distance);
  vector[4] value = exp(head(kernel, 4)) + [0, 0, 0.5, 0.5]';
  real log_scale = kernel[1] + Phi(kernel[7]) * log_length;
  real lean = kernel[6];
  real log_moves = 0;
  if (is_sum) {
    real worth = moves_worth(Phi(kernel[8]), span[1], span[2]);
    log_moves = log(worth * expm1(span[4]) / expm1(worth * span[4]));
    log_scale += span[5] * log_moves;
    lean *= span[3] / worth * exp(log_moves / 2);
  }
  vector[nodes] u = log_distance - log_scale;
  vector[nodes] density = log_distance_density(family, u, value[2], value[3], value[4]);
  vector[nodes] weight = softmax(density + log_width) + least;
  if (is_sum) {
    vector[nodes] within = exp(exp(span[6] * log_moves) * log(cumulative_sum(weight)));
    weight = within - append_row(0, head(within, nodes - 1)) + least;
  }
  if (directions == 1) {
    return weight;
  }
  real downstream = Phi(lean);
  return append_row((1 - downstream) * weight, downstream * weight);
}

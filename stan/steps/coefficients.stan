// The coefficients, from the sampler's coordinates: see models/multistate/standardising.py. This
// gives `fixed_effect`, `effect` (in sds), `sd`, all of them as `coefficient`, and `log_jacobian`.
vector[n_beta] fixed_effect = centre;
vector[n_beta] departure = beta_z;
vector[n_beta + n_sd] log_stretch = rep_vector(0, n_beta + n_sd);
real log_jacobian = 0;
if (n_rotated > 0) {
  departure = root * beta_z;
}
if (n_ridge > 0) {
  for (k in 1:n_ridge) {
    real position = log(mean_r[ridge_kernel[k]]) / ridge_step[k];
    vector[n_knot] weight = knot_weights(position, knot, knot_width);
    fixed_effect += shift[k] * weight;
    log_stretch += stretch[k] * weight;
  }
  log_jacobian += sum(log_stretch);
  departure = departure .* exp(head(log_stretch, n_beta));
}
fixed_effect += departure;

vector[n_sd] sd;
vector[n_effect] effect;
vector[n_beta + n_effect] coefficient;
if (n_effect > 0) {
  sd = sd_unit .* log1p_exp(sd_z);
  vector[n_effect] own_sd = sd[effect_sd];
  vector[n_effect] precision = 1 + information .* square(own_sd);
  vector[n_effect] family_level = (family_mean * effect_z)[effect_family];
  effect = natural_effects(effect_z - family_level, own_sd, precision, pull);
  if (n_ridge > 0) {
    sd = sd .* exp(tail(log_stretch, n_sd));
    own_sd = sd[effect_sd];
  }
  coefficient = append_row(fixed_effect, own_sd .* effect);
  log_jacobian += standardising_terms(sd_z, family_level, precision, freedom);
} else {
  coefficient = fixed_effect;
}

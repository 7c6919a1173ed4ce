// Where survivors settle. This gives `settles` by destination, `mean_r` and `mean_settling` by kernel,
// `local_odds` by group of releases, the sites' `attraction`, and how readily reports are made.
vector[n_movement] movement;
vector[rows(value_mean)] value = value_mean;
if (n_movement > 0) {
  movement = movement_centre + movement_root * movement_z;
  value += value_root * movement;
}
int of_kernels = 8 * n_kernel;
vector[n_side] openness = inv_logit(segment(value, of_kernels + 1, n_side));
vector[n_attraction] attraction;
if (n_attraction > 0) {
  attraction = exp(segment(value, of_kernels + n_side + n_local + 3, n_attraction));
}

vector[n_end] settles;
vector[n_kernel] mean_r;
vector[n_kernel] mean_settling; // of the young in the plots, whether or not they can be found there
if (n_kernel > 0) {
  vector[n_mass] mass;
  int done = 0;
  for (run in 1:n_run) {
    if (run_rows[run] == 0) { // it shares the masses of an earlier run
      continue;
    }
    vector[8] kernel = segment(value, 8 * run_kernel[run] - 7, 8);
    vector[n_node * n_direction] weight = node_weights(
        kernel_family[run_kernel[run]], kernel, node_log_distance, node_log_width[run],
        run_log_length[run], n_direction, run_is_sum[run], run_span[run]);
    mass[(done + 1):(done + run_rows[run])] = ground[(done + 1):(done + run_rows[run])] * weight;
    done += run_rows[run];
  }
  vector[n_origin] searched = mass[origin_searched];
  vector[n_origin] unsearched = mass[origin_unsearched];
  vector[n_origin * n_side] beyond = mass[origin_beyond];
  vector[n_origin] turned = turned_back(beyond, openness);
  vector[n_end] mass_there = mass[end_mass];
  if (n_class > 0) {
    vector[n_origin] appeal = unsearched_appeal(attraction, origin_class_share, mean_class_share);
    unsearched = unsearched .* appeal;
    turned = turned .* appeal;
    mass_there = mass_there .* append_row(appeal, 1)[end_appeal];
  }

  vector[n_kernel] apparent_stay;
  vector[n_kernel] fidelity;
  for (k in 1:n_kernel) {
    apparent_stay[k] = Phi(value[8 * k - 3]);
    fidelity[k] = Phi(value[8 * k]);
  }
  vector[n_origin] of_movers = searched ./ (searched + unsearched);
  vector[n_kernel] movers_found = 1 - is_estimated .* (1 - origin_share * of_movers);
  vector[n_origin] stays = share_staying(apparent_stay, movers_found)[origin_kernel];
  if (sum(run_is_sum) > 0) {
    vector[n_run] worth;
    for (run in 1:n_run) {
      worth[run] = moves_worth(fidelity[run_kernel[run]], run_span[run][1], run_span[run][2]);
    }
    vector[n_origin] own_worth = worth[origin_run];
    vector[n_origin] own_fidelity = fidelity[origin_kernel];
    stays = staying_over_span(stays, own_worth, own_fidelity, back_by_chance);
  }
  // 1 - f = (1 - f0) (1 - h), where h is the share of the settlers that --findable leaves out.
  real not_hidden = inv_logit(-value[of_kernels + n_side + 2]);
  real unfindable = 1 - inv_logit(-value[of_kernels + n_side + 1]) * not_hidden;
  vector[n_origin] findable = 1 - unfindable * may_go_unfound;
  vector[n_origin] r = residence(searched, unsearched, turned, stays, findable);
  mean_r = origin_share * r;
  mean_settling = mean_r / not_hidden;
  settles = settlement(mass_there, end_origin, end_barrier, end_home, end_far, searched,
                       unsearched, turned, openness, stays, findable);
}

vector[n_group + 1] local_odds = rep_vector(1, n_group + 1);
if (n_group > 0) {
  vector[n_local] local_effect = segment(value, of_kernels + n_side + 3, n_local);
  local_odds = append_row(exp(local_term * local_effect), 1);
}

vector[n_shell] report_weight;
vector[n_reach + 1] reach = rep_vector(1, n_reach + 1);
if (n_shell > 0) {
  vector[n_source] fading = exp(-tail(value, n_source));
  report_weight = shell_floor + shell_fading .* exp(-shell_distance .* fading[shell_source]);
  if (n_reach > 0) {
    reach = append_row(reach_share * report_weight, 1);
  }
}

// The values of movement have one normal prior: value = value_mean + value_root * movement, where
// `movement` is standard normal. They are eight for each kernel (see functions/kernels.stan), the
// logit of each side's openness, the logits of the two shares that cannot be found (f0 and h), the
// effects of place on survival, the logs of the sites' attractions, and the log of each kind of
// report's reach. A row of zeros in the root fixes a value.
int n_kernel;
int n_side;
int n_local;
int n_attraction;
int n_source;
int n_movement;
vector[8 * n_kernel + n_side + 2 + n_local + n_attraction + n_source] value_mean;
matrix[8 * n_kernel + n_side + 2 + n_local + n_attraction + n_source, n_movement] value_root;
array[n_kernel] int kernel_family;
vector[n_kernel] is_estimated; // 0 for a kernel that is given

// A run is one kernel over one length of interval and one span. Its masses on some pieces of ground
// are rows of `ground` times the weights of the nodes: see spatial/transitions/nodes.py.
int n_run;
int n_node;
int n_direction;
int n_mass;
array[n_run] int run_kernel;
array[n_run] int run_rows;
vector[n_run] run_log_length;
array[n_run] int run_is_sum;
array[n_run] vector[6] run_span;
vector[n_node] node_log_distance;
array[n_run] vector[n_node] node_log_width;
matrix[n_mass, n_node * n_direction] ground;

// Origins, from which animals move, and the positions of their masses
int n_origin;
array[n_origin] int origin_kernel;
array[n_origin] int origin_run;
vector[n_origin] may_go_unfound; // 1 where the unfindable share applies
vector[n_origin] back_by_chance;
array[n_origin] int origin_searched;
array[n_origin] int origin_unsearched;
array[n_origin * n_side] int origin_beyond;
matrix[n_kernel, n_origin] origin_share; // of each kernel's releases

// Destinations, in which they may settle: see functions/residence.stan
int n_end;
array[n_end] int end_origin;
array[n_end] int end_mass;
array[n_end] int end_barrier;
vector[n_end] end_home;
vector[n_end] end_far;

// Classes of searched sites, if their attractions are estimated: see functions/residence.stan
int n_class;
matrix[n_origin * (n_class > 0), n_class] origin_class_share;
vector[n_class] mean_class_share;
array[n_end * (n_class > 0)] int end_appeal; // its origin if it is outside, or else n_origin + 1
vector[n_class] settlers;
int n_choice;
matrix[n_choice, n_class] choice_share;
vector[n_choice] choice_count;

// Groups of releases, and the terms by which their survival differs: distance from the edge, and block
int n_group;
matrix[n_group, n_local] local_term;

// The observed moves: where they ended, and all the ground on which they could have been found
int n_distance;
array[n_distance] int distance_end;
vector[n_distance] distance_count;
int n_found;
array[n_found] int found_end;
vector[n_found] found_count;

// How readily reports are made, by source and shell of ground, and in each hidden place
int n_shell; // of all the sources
array[n_shell] int shell_source;
vector[n_shell] shell_floor;
vector[n_shell] shell_fading;
vector[n_shell] shell_distance;
int n_reach;
matrix[n_reach, n_shell] reach_share;
vector[n_report] sighting_share; // takes the mean of the rates of sighting

// The places of reports from outside. A case is an origin, a source and a number of misses.
int n_case;
int n_case_shell;
array[n_case_shell] int case_end;
array[n_case_shell] int case_shell;
vector[n_case_shell] case_missed;
vector[n_case] case_count;
int n_place_reported;
array[n_place_reported] int place_reported;
vector[n_place_reported] place_count;

// The recruits that were marked as young and that were not, and values of the balance of
// immigrants to emigrants. There are none of those unless the marked share is stated.
vector[2] recruit_count;
real marked_share;
vector[n_kernel] young_share;
int n_balance;
vector[n_balance] balance;
vector[n_balance] balance_prior;

// The powers of each kernel's mean r, and of 1 - r, in the prior
vector[n_kernel] residence_power;
vector[n_kernel] emigration_power;

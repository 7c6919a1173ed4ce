// The sampler's coordinates: see models/multistate/standardising.py
vector[n_beta] centre;
int n_rotated; // n_beta, or 0 for no rotation
matrix[n_rotated, n_rotated] root;
vector[n_movement] movement_centre;
matrix[n_movement, n_movement] movement_root;
int n_ridge;
int n_knot;
vector[n_knot] knot;
real knot_width;
array[n_ridge] int ridge_kernel;
vector[n_ridge] ridge_step;
array[n_ridge] matrix[n_beta, n_knot] shift;
array[n_ridge] matrix[n_beta + n_sd, n_knot] stretch;
vector[n_effect] information;
vector[n_effect] pull;
vector[n_effect] freedom;
vector[n_sd] sd_unit;

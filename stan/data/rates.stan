// Linear predictors: a padded sparse matrix, with rows for survival, detection, moves, fidelity,
// lost marks and reports in turn
int<lower=0> n_beta;
int<lower=0> n_effect;
int<lower=0> n_sd;
array[n_effect] int effect_sd;
int n_family;
array[n_effect] int effect_family;
matrix[n_family, n_effect] family_mean; // a row of zeros leaves a family uncentred
int n_survival;
int n_detection;
int n_move;
int n_move_origin;
int n_fidelity;
int<lower=0, upper=1> n_mark_loss;
int n_report;
int n_x;
vector[n_x] x_value;
array[n_x] int x_column;
vector[n_survival + n_detection + n_move + n_fidelity + n_mark_loss + n_report] free;
vector[n_survival + n_detection + n_move + n_fidelity + n_mark_loss + n_report] fixed;
vector[n_survival] interval;
vector[n_fidelity] fidelity_interval;

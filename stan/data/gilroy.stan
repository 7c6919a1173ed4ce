// Gilroy's model: r ~ normal(mean r, sigma) in each stratum, and phi = S * mean r
int n_stratum;
vector[n_stratum] stratum_size;
vector[n_stratum] stratum_mean;
vector[n_stratum] stratum_centre; // these two only put the parameters on a unit scale
vector[n_stratum] stratum_scale;
real r_squares;
real r_sd_centre;
array[n_survival] int survival_stratum; // n_stratum + 1 for none
vector[n_survival] survival_factor;

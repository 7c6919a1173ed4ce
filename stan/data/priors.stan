// Priors, all zero for maximum likelihood
vector[n_beta] prior_a;
vector[n_beta] prior_b;
vector[n_beta] prior_precision;
real sd_scale;

"""Ways of moving among plots. Each turns kernels into what the multistate model is told."""

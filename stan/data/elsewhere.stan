// Records from elsewhere: see functions/elsewhere.stan. With them, an outcome is all that was
// recorded after a release, and a row of entries adds up to the chance of that.
int n_reported;
array[n_reported] int reported_cell;
array[n_reported] int reported_place; // its row of `reach`; n_reach + 1 for even
int n_event;
array[3, n_event] int event_factor;
array[n_event] int event_unmarked;
array[n_value * (n_event > 0)] int term_died;
array[n_outcome * (n_event > 0)] int outcome_died;

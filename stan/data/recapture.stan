// Outcomes of a class of release: first its observed next captures, and then any capture at all
int n_outcome;
array[n_outcome * max(n_place, 1)] int outcome_value;
array[n_outcome * n_place] int outcome_first_move;
int n_local_outcome; // n_outcome if survival differs by group of releases, and otherwise 0
array[n_local_outcome] int outcome_group; // n_group + 1 for none
array[n_local_outcome] int outcome_survival; // the cell of the first interval

// Fragments that end in a capture
int n_seen;
vector[n_seen] seen_count;

// Fragments that end unseen. Each row of entries adds up to the chance of being seen again.
int n_lost;
int n_entry;
vector[n_lost] lost_count;
vector[n_entry] entry_weight;
array[n_entry] int entry_outcome;

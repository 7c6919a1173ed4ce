// Arcs: surviving an interval, from one state to another
int n_state;
int n_arc;
array[n_arc] int arc_survival;
array[n_arc] int arc_transition;
int n_further; // moves between states in the longest interval, less 1
array[n_state * n_arc * (n_further > 0)] int arc_so_far;
array[n_further, n_state * n_arc * (n_further > 0)] int arc_last;

// Arrivals: an arc, and the visit that the animal then meets
int n_arrival;
array[n_arrival] int arrival_arc;
array[n_arrival] int arrival_visit;

// The recursion: see functions/recursion.stan
int n_level;
int n_value;
array[n_level] int width;
array[n_state * n_value] int term_caught;
array[n_state * n_value] int term_missed;
array[n_state * n_value] int term_onward;
int n_block;
array[n_level] int blocks;
array[n_block] int block_width;
array[n_block] int block_move;

// Under site fidelity, the chances that are averaged about each home
int n_pattern;
array[n_place * n_pattern] int pattern_chance;
int n_pattern_run;
array[n_pattern_run] int run_patterns;
array[n_pattern_run] int run_excursion;

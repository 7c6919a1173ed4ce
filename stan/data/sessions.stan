// Visits: the detection cells of one occasion's sessions. Cell n_detection + 1 never detects.
int n_visit;
int n_session;
array[n_session, n_visit] int visit_cell;

// Robust design: detections and misses within occasions, given at least one detection
int n_hit;
array[n_hit] int hit_cell;
vector[n_hit] hit_count;
int n_miss;
array[n_miss] int miss_cell;
vector[n_miss] miss_count;
int n_given;
array[n_given] int given_visit;
vector[n_given] given_count;

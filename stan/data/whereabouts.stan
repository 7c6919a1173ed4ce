// The chances of moving among hidden places: first moves, and then the matrices of later moves and of
// excursions, stored by row. Each is a known part, plus shares of some destinations of estimated
// kernels.
int n_place; // 0 without hidden places
int n_matrix;
int n_geometry;
vector[n_geometry] known_geometry;
int n_estimated;
vector[n_estimated] estimated_share;
array[n_estimated] int estimated_end;

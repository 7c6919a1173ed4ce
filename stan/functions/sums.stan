/**
 * Row sums of a matrix with `count` rows that is stored by column.
 *
 * Sparse sums are padded with zeros to this form. On the embedded engine that is several times
 * faster than csr_matrix_times_vector.
 */
vector row_sums(vector values, int count) {
  int width = rows(values) %/% count;
  if (width == 1) {
    return values;
  }
  return to_matrix(values, count, width) * rep_vector(1, width);
}

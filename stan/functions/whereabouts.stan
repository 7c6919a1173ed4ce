/** Smooth weights, adding up to 1, that blend the anchors of an estimated kernel at its score. */
vector anchor_weights(real score, vector anchor, real width) {
  return softmax(-0.5 * square((score - anchor) / width));
}

/** Log of two scores' joint density over the product of their own, from its values at anchors. */
real linked_scores(vector weight, matrix ratio, vector other_weight) {
  return log(dot_product(weight, ratio * other_weight));
}

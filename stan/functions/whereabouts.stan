/** Smooth weights, adding up to 1, that blend the anchors of an estimated kernel at its score. */
vector anchor_weights(real score, vector anchor, real width) {
  return softmax(-0.5 * square((score - anchor) / width));
}

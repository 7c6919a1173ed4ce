/**
 * The chances of the events that an interval can hold, where there are records from elsewhere.
 *
 * Each is a product of three factors. For a survivor those are its capture or its being missed,
 * its being sighted or not, and its being seen between the occasions or not. For an animal that
 * dies they are its death, its being found or not, and its being seen first or not.
 *
 * @param chance of surviving and then being caught, or missed
 * @param reported the chance of each kind of report in each place
 * @param pick each event's factors [3, event], among those that are listed here
 */
vector event_chances(vector chance, vector survival, vector reported, array[,] int pick) {
  vector[rows(chance) + rows(survival) + 2 * rows(reported) + 1] factor = append_row(
      append_row(chance, 1 - survival), append_row(append_row(reported, 1 - reported), 1));
  return factor[pick[1]] .* factor[pick[2]] .* factor[pick[3]];
}

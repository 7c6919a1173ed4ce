/**
 * The chances of the events that an interval can hold, where there are records from elsewhere.
 *
 * Each is a product of three factors. For a survivor those are its capture or its being missed,
 * its being sighted or not, and its being seen between the occasions or not. For an animal that
 * dies they are its death, its being found or not, and its being seen first or not.
 * An animal that loses its mark is never reported again, like one that dies and is not.
 *
 * @param chance of surviving and then being caught, or missed
 * @param survival, kept of the animal with its mark, and of the mark, by cell
 * @param reported the chance of each kind of report in each place
 * @param pick each event's factors [3, event], among those that are listed here
 * @param unmarked for each event of an unreported death, its cell; otherwise the next number
 */
vector event_chances(vector chance, vector survival, vector kept, vector reported,
                     array[,] int pick, array[] int unmarked) {
  vector[rows(chance) + rows(survival) + 2 * rows(reported) + 1] factor = append_row(
      append_row(chance, kept - survival), append_row(append_row(reported, 1 - reported), 1));
  return factor[pick[1]] .* factor[pick[2]] .* factor[pick[3]] + append_row(1 - kept, 0)[unmarked];
}

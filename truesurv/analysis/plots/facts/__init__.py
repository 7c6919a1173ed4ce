"""Three facts that only the user has, and what hangs on each: where the animals can live, what
share of the young were marked, and what share of those that settle in the plots can be found."""

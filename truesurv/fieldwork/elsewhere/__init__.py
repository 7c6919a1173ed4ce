"""Records from outside the searches: recoveries, sightings and tracks."""

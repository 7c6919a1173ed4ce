"""How people write the names of columns, dates and runs of occasions."""

"""Evidence from outside the searches: where its records lie, and how readily they are made."""

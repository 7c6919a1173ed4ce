"""What a user says about a model, and the linear predictors that follow from it."""

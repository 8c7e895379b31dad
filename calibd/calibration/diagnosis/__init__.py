"""What is wrong with a bench or a result, in the user's words."""

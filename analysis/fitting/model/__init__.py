"""What is fitted: peak guesses, profiles, backgrounds, ties and model files."""

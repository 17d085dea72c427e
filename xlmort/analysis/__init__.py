"""What is done with several forecasts: back-tests, combinations, longevity risk."""

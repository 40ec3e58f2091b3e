"""The simulated airline. Flights leave in their planned order, and every array has a value for each run, so all runs
go at once. Times are minutes since the first departure."""

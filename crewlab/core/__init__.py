"""What every other folder speaks of: schedules, history, rules, plans, results, options and errors."""

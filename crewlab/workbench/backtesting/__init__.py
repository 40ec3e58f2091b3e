"""Many planning windows, each planned on its past and flown through what followed."""

"""The master problem, pricing, branching and the frontier."""

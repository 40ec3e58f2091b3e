"""Connections, duties and pairings, by depth-first search and labelling."""

"""Polygon annealing (DIGLIM): vertices move to trade value against sharp corners."""

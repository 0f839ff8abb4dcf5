"""Simulation as durable background jobs."""

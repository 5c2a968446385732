"""Objectives, fields, optimisers and continuation."""

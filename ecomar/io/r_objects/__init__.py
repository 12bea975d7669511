"""Assessments that are held as objects of R."""
